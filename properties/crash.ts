/* crash: the target does not throw, trap, exit, die or outgrow its memory. */
import { quoted, Violation } from "./violation.ts";

/** A program that means to stop raises one of these, or exits. */
export const DELIBERATE_ENDS: readonly string[] = ["SIGABRT", "SIGILL", "SIGTRAP", "exit"];

export const TRAP_HINT =
  "If that is how it refuses a request, say so with --traps-to-refuse, or keep requests small with --max-size.";

/** Numbers vary from case to case; the words name the bug. */
export function symptomOf(text: string): string {
  return text.replace(/-?0x[\da-f]+|-?\d+(\.\d+)?|undefined|NaN/gi, "N").slice(0, 60);
}

export function threw(errorName: string | undefined, message: string, stack?: readonly string[]): Violation {
  const text = message.slice(0, 2000);
  const what = errorName === undefined ? text : `${errorName}: ${text}`;
  return new Violation("crash", quoted(symptomOf(text)), `the target threw ${what}`, undefined, stack);
}
