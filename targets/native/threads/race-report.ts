/* What ThreadSanitizer has printed. It is told not to symbolize, so its frames are offsets. */
import { basename } from "node:path";
import { quoted, Violation } from "../../../properties/violation.ts";
import type { Symbolizer } from "../stack.ts";

export const RACE_REPORT: RegExp = /WARNING: ThreadSanitizer: (.*?)(?: \(pid=\d+\))?$/m;
const ACCESS = /^ {2}((?:Previous )?(?:atomic )?(?:read|write) of size \d+) at (\S+) by .*\n((?: {4}#.*\n)*)/gim;

/** Both accesses of a race. The stack is that of the later one. */
export function raceReport(output: string, symbolizer: Symbolizer): Violation {
  const [, kind = "report"] = RACE_REPORT.exec(output) ?? [];
  const accesses = [...output.matchAll(ACCESS)].map(([, what, address, lines]) => {
    const own = [...lines.matchAll(/\((\S+)\+0x([\da-f]+)\)/g)].filter(([, file]) =>
      symbolizer.isTarget(basename(file)),
    );
    return { what, address, frames: symbolizer.framesAt(own.map(([, , hex]) => Number.parseInt(hex, 16))).flat() };
  });
  const described = accesses.map(
    ({ what, address, frames: [top] }) => `${what.toLowerCase()} at ${address}${top ? ` in ${top.text}` : ""}`,
  );
  const names = [...new Set(accesses.flatMap(({ frames }) => frames[0]?.name ?? []))].sort();
  const symptom = [kind.replace(/ \(.*/, ""), ...names].join(" in ").slice(0, 160);
  const stack = accesses[0]?.frames.map(({ text }) => text);
  return new Violation(
    "sanitizer",
    quoted(symptom),
    [`ThreadSanitizer: ${kind}`, ...described].join("; "),
    undefined,
    stack,
  );
}
