/* integrity: the allocator's own check passes, and it leaves alone what lies outside its arena or was given back. */
import { Violation } from "./violation.ts";

/** `outcome` completes "the allocator's own check …". */
export function failedOwnCheck(outcome: string, stack?: readonly string[]): Violation {
  return new Violation("integrity", "check", `the allocator's own check ${outcome}`, undefined, stack);
}
