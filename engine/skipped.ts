import { CALLS, callsMadeBy } from "../cases/calls/table.ts";
import type { Profile } from "../cases/generate/profile.ts";
import { bytesAskedBy, operation } from "../cases/operation.ts";
import type { Operations } from "../cases/operations.ts";
import { RowReader } from "../cases/pieces.ts";
import type { Coverage } from "../cases/tally.ts";
import type { TargetInfo } from "../cases/target-info.ts";
import { endsBlock, type Owned } from "../model/effects.ts";
import { count } from "../report/text.ts";

/** Why a case that ran to its end had operations skipped: a phrase for each cause. */
export function explainSkipped(
  operations: Operations,
  info: TargetInfo,
  profile: Profile,
  { skipped, refusals }: Coverage,
): string[] {
  const causes = foreseeableSkips(operations, info, profile);
  const left = skipped - [...causes.values()].reduce((sum, each) => sum + each, 0);
  const otherCause =
    refusals > 0
      ? `on blocks that were lost because the target refused ${count(refusals, "request")}`
      : "that did not apply to the heap as it then was";
  if (left > 0) causes.set(otherCause, left);
  return [...causes].map(([cause, total]) => `${count(total, "operation")} ${cause}`);
}

/** What would be skipped even if every request were granted. */
function foreseeableSkips(operations: Operations, info: TargetInfo, profile: Profile): Map<string, number> {
  const madeAs = callsMadeBy((name) => profile.calls.includes(name));
  const causes = new Map<string, number>();
  const skip = (cause: string): void => void causes.set(cause, (causes.get(cause) ?? 0) + 1);
  const blocks = new Map<number, Owned | "too large">();
  const op = operation(0);
  const reader = new RowReader(operations);
  for (let row = 0; row < operations.length; row++) {
    reader.read(row, op);
    const { subject, ends, namesBlock, asksForBytes, name } = CALLS[op.kind];
    const made = CALLS[madeAs[op.kind]];
    const block = namesBlock ? blocks.get(op.id) : undefined;
    const isTooLarge =
      asksForBytes &&
      (Math.max(op.size, op.detail) > info.maxSize || bytesAskedBy(op) > (info.maxRequest ?? Number.POSITIVE_INFINITY));
    const isNew = subject === "new-block";
    if (isNew && block !== undefined && block !== "too large") skip("whose id was still in use");
    else if (subject === "live-block" && block === undefined) skip("that named no live block");
    else if (!isNew && block === "too large") skip("on blocks that were too large to ask for");
    else if (made === undefined) skip(`because the target has no ${name}`);
    else if (isTooLarge) {
      skip("larger than the target may be asked for");
      if (isNew) blocks.set(op.id, "too large");
    } else if (isNew) blocks.set(op.id, { id: op.id, heap: op.heap, persistent: made.persistent });
    else if (asksForBytes && op.size === 0 && info.reallocZero === undefined)
      skip("because the target does not say what a realloc to 0 does");
    else if (ends === "its-block") {
      if (!asksForBytes || (op.size === 0 && info.reallocZero === "frees")) blocks.delete(op.id);
    } else if (ends !== "nothing")
      for (const [id, other] of blocks) if (other === "too large" || endsBlock(ends, op, other)) blocks.delete(id);
  }
  return causes;
}
