/* limit: real usage never passes the limit, no bailout happens while the request would fit, and its message is PHP's. */
import { reasonFor } from "../../model/zend/rules.ts";
import { Violation } from "../violation.ts";

/** What a heap says of its last bailout, as far as it tells. */
interface Bailout {
  readonly refusal?: string;
  readonly refusalReason?: string;
}

export function requireWithinLimit(realUsage: number, limit: number): void {
  if (realUsage > limit)
    throw new Violation("limit", "passed", `real usage, ${realUsage}, is past the limit, ${limit}`);
}

export function missedBailout(dueMessage: string): Violation {
  return new Violation("limit", "no-bailout", `the call should have bailed out with "${dueMessage}"`);
}

export function requireDueBailout(isDue: boolean, { refusal, refusalReason }: Bailout, dueMessage: string): void {
  if (!isDue) {
    const message = `the call bailed out, but would have fitted (${refusal ?? "no message"})`;
    throw new Violation("limit", "needless-bailout", message);
  }
  if (refusal !== undefined && refusal !== dueMessage)
    throw new Violation("limit", "message", `the bailout says "${refusal}", not "${dueMessage}"`);
  if (refusalReason !== undefined && refusalReason !== reasonFor(dueMessage))
    throw new Violation("limit", "message", `the bailout "${dueMessage}" gives "${refusalReason}" as its reason`);
}

export function requireLimitAnswer(size: number, accepted: boolean, possible: boolean): void {
  if (accepted === possible) return;
  const message = `a limit of ${size} was ${possible ? "refused, but can" : "accepted, but cannot"} be met`;
  throw new Violation("limit", "set-limit", message);
}
