/* leak-accounting: the target's count of live blocks is the model's, and so is its list of leaks, where it has one. */
import type { Block } from "../model/block.ts";
import { hex, showAnswer, Violation } from "./violation.ts";

export interface ReportedBlock {
  readonly pointer: number;
  readonly size: number;
  readonly site?: { readonly line: number };
}

export interface LeakReport {
  readonly clean: boolean;
  readonly count: number;
  readonly bytes: number;
  readonly leaks?: readonly ReportedBlock[];
}

export function miscounted(reported: number, live: number): Violation {
  const message = `the target counts ${showAnswer(reported)} live blocks, but there ${live === 1 ? "is" : "are"} ${live}`;
  return new Violation("leak-accounting", reported > live ? "too-many" : "too-few", message);
}

/** `leaked` is in address order. With `hasSites`, each block's site line is its id. */
export function requireExactLeaks(
  report: LeakReport,
  leaked: readonly Block[],
  clean: boolean,
  hasSites: boolean,
): void {
  const leaks = report.leaks ?? [];
  const matches = (leak: ReportedBlock | undefined, block: Block): boolean =>
    leak?.pointer === block.start &&
    leak.size === block.usableSize &&
    leak.site?.line === (hasSites ? block.id : undefined);
  const missed = leaked.find((block, index) => !matches(leaks[index], block));
  const bytes = leaked.reduce((total, block) => total + block.usableSize, 0);
  let problem: string | undefined;
  if (leaks.length !== leaked.length) problem = `lists ${leaks.length} blocks, not ${leaked.length}`;
  else if (missed) problem = `has the pointer, size or site of block #${missed.id} (at ${hex(missed.start)}) wrong`;
  else if (report.count !== leaked.length) problem = `counts ${report.count} blocks, not ${leaked.length}`;
  else if (report.bytes !== bytes) problem = `counts ${report.bytes} bytes, not ${bytes}`;
  else if (report.clean !== clean) problem = `is marked ${report.clean ? "clean" : "unclean"}`;
  if (problem) throw new Violation("leak-accounting", "leak-list", `the leak report ${problem}`);
}
