/* misuse: every injected overflow, underflow, double free, foreign free, bad size and write after free is reported. */

import type { Block } from "../../model/block.ts";
import type { ReportedBlock } from "../leak-accounting.ts";
import { quoted, Violation } from "../violation.ts";

export interface MisuseReport {
  readonly kind: string;
  readonly message: string;
  readonly block?: ReportedBlock;
}

/** Any of `kinds` will do; the first is the one that was injected. With `block`, the report must name it. */
export function requireReported(
  report: MisuseReport | undefined,
  kinds: readonly string[],
  block: Block | undefined,
): void {
  const [kind] = kinds;
  const fail = (message: string): Violation => new Violation("misuse", quoted(kind), message);
  if (!report || !kinds.includes(report.kind))
    throw fail(`an injected ${kind} ${report ? `was reported as ${report.kind}` : "was not reported"}`);
  if (!/\d|NaN/.test(report.message)) throw fail(`the report of ${kind} names no pointer or size: "${report.message}"`);
  const named = report.block;
  if (block && (named?.pointer !== block.start || named.size !== block.size || named.site?.line !== block.id))
    throw fail(`the report of ${kind} does not name block #${block.id}, its size and its site`);
}
