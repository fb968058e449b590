/* A generated case is a draft until it has run: the sizes of its `allocGap` operations depend on where blocks land. */
import { Op } from "./calls/table.ts";
import type { Case } from "./case.ts";
import { namesBlock } from "./operation.ts";
import { eachOperation, type Operations, OperationsWriter, pack, unpack } from "./operations.ts";
import type { Call } from "./trace.ts";

const UNREACHED_GAP_BYTES = 64;

export function hasGaps({ operations }: Case): boolean {
  return operations.kinds.includes(Op.allocGap);
}

/** The draft as it can be stored, given the trace of its run. */
export function withGapsFitted(draft: Case, trace: readonly Call[]): Case {
  if (!hasGaps(draft)) return draft;
  const sizes = new Map(trace.map(({ index, size }) => [index, size]));
  const fitted = unpack(draft.operations).map((op, index) =>
    op.kind === Op.allocGap ? { ...op, kind: Op.alloc, size: sizes.get(index) ?? UNREACHED_GAP_BYTES, detail: 0 } : op,
  );
  return { ...draft, operations: pack(fitted) };
}

/** Each generated case frees what it takes, so they can follow each other. Ids move up, to keep lifetimes apart. */
export function joinCases(drafts: readonly Case[]): Operations {
  const joined = new OperationsWriter();
  for (const { operations } of drafts) {
    const offset = joined.length;
    for (const op of eachOperation(operations))
      joined.push({
        ...op,
        id: namesBlock(op) ? op.id + offset : 0,
        size: op.kind === Op.allocGap ? op.size + offset : op.size,
      });
  }
  return joined.finish();
}
