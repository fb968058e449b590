/* crash: the target does not throw, trap, exit, die or outgrow its memory. */
import { Violation } from "./violation.ts";

/** Numbers vary from case to case; the words name the bug. */
export function symptomOf(text: string): string {
  return text.replace(/-?0x[\da-f]+|-?\d+(\.\d+)?|undefined|NaN/gi, "N").slice(0, 60);
}

export function threw(errorName: string | undefined, message: string, stack?: readonly string[]): Violation {
  const text = message.slice(0, 2000);
  const what = errorName === undefined ? text : `${errorName}: ${text}`;
  return new Violation("crash", symptomOf(text), `the target threw ${what}`, undefined, stack);
}
