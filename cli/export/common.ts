import type { StoredCase } from "../../corpus/case-format.ts";
import { createsBlock, namesBlock, Op, type Operation } from "../../properties/case.ts";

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

/** The operations with ids from 0 up, without those that the harness would skip for naming no block. */
export function denseOperations({ operations }: StoredCase): { operations: Operation[]; blockCount: number } {
  const ids = new Map<number, number>();
  const dense = operations.flatMap((op) => {
    if (createsBlock(op) && !ids.has(op.id)) ids.set(op.id, ids.size);
    const id = namesBlock(op) ? ids.get(op.id) : 0;
    return id === undefined || (op.kind > Op.free && op.kind <= Op.writeAfterFree) ? [] : { ...op, id };
  });
  return { operations: dense, blockCount: ids.size };
}
