import { CALLS, callNamed, Op } from "../calls/table.ts";
import {
  asksForBytes,
  bytesAskedBy,
  copyOf,
  createsBlock,
  namesBlock,
  type Operation,
  operation,
  resizesBlock,
  turnInto,
  withSize,
} from "../operation.ts";
import { REFUSED } from "../trace.ts";
import type { Shrinker, Steps } from "./shrinker.ts";

/** Passes that try something for each operation leave longer cases to the passes that work in bulk. */
export const SINGLY_UP_TO = 300;

function plainer(op: Operation): Operation | undefined {
  const call = callNamed(CALLS[op.kind].entry.plainer);
  const isExact = !CALLS[op.kind].hasCount || bytesAskedBy(op) <= Number.MAX_SAFE_INTEGER;
  return call && isExact ? turnInto({ ...op }, call.kind) : undefined;
}

/** Each gives a simpler form of an operation, if it has one. */
const SIMPLIFICATIONS: readonly ((op: Operation) => Operation | undefined)[] = [
  (op) => (op.thread === 0 ? undefined : { ...op, thread: 0 }),
  (op) => (op.heap === 0 || !createsBlock(op) ? undefined : { ...op, heap: 0 }),
  (op) => (op.via === "" ? undefined : { ...op, via: "" }),
  plainer,
];

/** Replaces special calls with plain ones, so that those left are the ones the bug needs. */
export function* simplifyCalls(shrinker: Shrinker): Steps {
  for (const simpler of SIMPLIFICATIONS) {
    if (shrinker.operations.some(simpler)) yield* shrinker.try(shrinker.operations.map((op) => simpler(op) ?? op));
  }
  if (shrinker.operations.length > SINGLY_UP_TO) return;
  for (let index = 0; index < shrinker.operations.length; index++) {
    for (const simpler of [...SIMPLIFICATIONS, plainer]) {
      const changed = shrinker.operations[index] && simpler(shrinker.operations[index]);
      if (changed) yield* shrinker.tryChanges([index, changed]);
    }
    if (index < shrinker.operations.length) yield* simplifyArguments(shrinker, index);
  }
}

function* simplifyArguments(shrinker: Shrinker, index: number): Steps {
  const op = shrinker.operations[index];
  const { hasCount, hasAlignment, fields } = CALLS[op.kind];
  const tryDetails = function* (details: readonly number[]): Steps {
    for (const detail of details)
      if (detail < op.detail && (yield* shrinker.tryChanges([index, { ...op, detail }]))) return;
  };
  if (hasCount && op.detail > 1 && bytesAskedBy(op) < 2 ** 31)
    yield* shrinker.tryChanges([index, { ...op, size: bytesAskedBy(op), detail: 1 }]);
  else if (hasAlignment) yield* tryDetails(Array.from({ length: 60 }, (_, power) => 8 * 2 ** power));
  else if (fields.includes("choice")) yield* tryDetails([0, 1, 2, 3, 4, 5, 6, 7, op.detail % 256]);
  else if (resizesBlock(op)) yield* replaceResize(shrinker, index);
}

/** A request that is refused whatever the heap holds needs no other blocks to fill it. */
export function* refuseOutright(shrinker: Shrinker, capacity: number): Steps<boolean> {
  if (shrinker.failure.cause !== "refusal" && !shrinker.isCostly) return false;
  const changes = (yield* shrinker.trace())
    .filter((call) => asksForBytes(call) && !CALLS[call.kind].hasCount)
    .filter(({ result, size }) => result === REFUSED && size <= capacity)
    .map((call) => [call.index, withSize(copyOf(call), 2 * capacity)] as const);
  const byIndex = new Map(changes);
  return changes.length > 0 && (yield* shrinker.try(shrinker.operations.map((op, index) => byIndex.get(index) ?? op)));
}

/** A resize may only stand for a block of its size, made earlier or here, or for the freeing of the old one. */
function* replaceResize(shrinker: Shrinker, index: number): Steps {
  const { operations } = shrinker;
  const op = operations[index];
  const origin = operations.findLastIndex((other, at) => at < index && other.id === op.id && namesBlock(other));
  if (origin < 0) return;
  const alloc = { ...op, kind: Op.alloc, via: "" };
  const free = { ...operation(Op.free, op.id), thread: op.thread };
  const first = operations[origin];
  const remade =
    createsBlock(first) && !CALLS[first.kind].hasCount ? { ...first, size: op.size, rest: op.rest } : alloc;
  const resized = resizesBlock(first) ? op : remade;
  if (yield* shrinker.tryChanges([origin, resized], [index, undefined])) return;
  if (yield* shrinker.tryChanges([origin, undefined], [index, resized])) return;
  const newId = operations.reduce((top, other) => Math.max(top, other.id + 1), 0);
  const renamed = (other: Operation): Operation =>
    other.id === op.id && namesBlock(other) ? { ...other, id: newId } : other;
  const [before, after] = [operations.slice(0, index), operations.slice(index + 1)];
  if (yield* shrinker.try([...before, renamed(alloc), ...after.map(renamed)])) return;
  if (yield* shrinker.try([...before, free, ...after])) return;
  // One operation longer, but it says that the resize is not to blame, and may let others go.
  if (index === operations.length - 1) yield* shrinker.try([...before, free, renamed(alloc)]);
}

/** A repeated case that breaks anything but `reclaim` mostly does so in its first rounds, which can be written out. */
export function* unroll(shrinker: Shrinker): Steps {
  const { repeat, ...config } = shrinker.config;
  if (repeat === undefined || shrinker.failure.symptom === "footprint") return;
  const frees = shrinker.operations.filter(createsBlock).map(({ id }) => operation(Op.free, id));
  const round = [...shrinker.operations, ...frees];
  for (const count of [3, 600]) if (yield* shrinker.try(new Array(count).fill(round).flat(), config)) return;
}

/** Numbers blocks and heaps in the order in which they are made: blocks from 0, unless the failure needs other patterns. */
export function* renumber(shrinker: Shrinker): Steps {
  const heaps = [...new Set([0, ...shrinker.operations.map(({ heap }) => heap)])];
  if (heaps.some((heap, place) => heap !== place))
    yield* shrinker.try(shrinker.operations.map((op) => ({ ...op, heap: heaps.indexOf(op.heap) })));
  const made = [...new Set(shrinker.operations.filter(namesBlock).map(({ id }) => id))];
  const places = new Map(made.map((id, place) => [id, place]));
  for (let first = 0; first < 8 && made.some((id, place) => id !== first + place); first++) {
    const renamed = (op: Operation): Operation => ({ ...op, id: first + (places.get(op.id) as number) });
    if (yield* shrinker.try(shrinker.operations.map((op) => (namesBlock(op) ? renamed(op) : op)))) return;
  }
}
