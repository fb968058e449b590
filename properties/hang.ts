/* hang: every call returns in time. */
import { Violation } from "./violation.ts";

export function stuck(hangMs: number, stack?: readonly string[]): Violation {
  return new Violation("hang", "stuck", `the call had not returned after ${hangMs / 1000} s`, undefined, stack);
}
