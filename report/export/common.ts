import { type CallName, callsMadeBy } from "../../cases/calls/table.ts";
import { createsBlock, namesBlock, type Operation, turnInto } from "../../cases/operation.ts";
import { unpack } from "../../cases/operations.ts";
import type { StoredCase } from "../../corpus/case-format.ts";

/** Text for a `//` comment in either language. Nothing is left that could end or continue the line. */
function commentSafe(text: string): string {
  return text
    .replace(/[^ -~]|\\/g, " ")
    .replaceAll("??", "? ?")
    .slice(0, 400);
}

export function headline({ labels }: StoredCase): string[] {
  const { target = "an allocator", property, message } = labels;
  const lines =
    property === undefined
      ? [`A sequence of calls for ${target}.`]
      : [`${target} breaks the property "${property}":`, `  ${message ?? ""}`];
  return [
    ...lines,
    "This program exits with status 0 if all is well, and otherwise says what went wrong, or crashes.",
  ].map(commentSafe);
}

/** The operations with ids from 0 up, without those that the harness would skip. */
export function denseOperations(
  { operations }: StoredCase,
  has: (name: CallName) => boolean,
): { operations: Operation[]; blockCount: number } {
  const ids = new Map<number, number>();
  const madeAs = callsMadeBy(has);
  const dense = unpack(operations).flatMap((op) => {
    if (createsBlock(op) && !ids.has(op.id)) ids.set(op.id, ids.size);
    const id = namesBlock(op) ? ids.get(op.id) : 0;
    const kind = madeAs[op.kind];
    return id === undefined || kind < 0 ? [] : kind === op.kind ? { ...op, id } : turnInto({ ...op, id }, kind);
  });
  return { operations: dense, blockCount: ids.size };
}
