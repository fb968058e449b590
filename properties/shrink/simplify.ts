import { DEFAULT_SEGMENT } from "../../model/zend/rules.ts";
import { bytesAskedBy, type Config, createsBlock, namesBlock, Op, type Operation, operation } from "../case.ts";
import type { Shrinker } from "./shrinker.ts";

/** Passes that try something for each operation leave longer cases to the passes that work in bulk. */
export const SINGLY_UP_TO = 300;

function plainer(op: Operation): Operation | undefined {
  if (op.kind === Op.bailout) return operation(Op.reset);
  if (op.kind === Op.doubleFree || op.kind === Op.writeAfterFree) return operation(Op.free, op.id);
  if (op.kind === Op.alloc || !createsBlock(op)) return undefined;
  const size = bytesAskedBy(op);
  if (op.kind === Op.calloc || op.kind === Op.alignedAlloc) {
    return size <= Number.MAX_SAFE_INTEGER ? operation(Op.alloc, op.id, size) : undefined;
  }
  return { ...op, kind: Op.alloc };
}

/** Replaces special calls with plain ones, so that those left are the ones the bug needs. */
export async function simplifyCalls(shrinker: Shrinker): Promise<void> {
  if (shrinker.operations.some(plainer)) await shrinker.try(shrinker.operations.map((op) => plainer(op) ?? op));
  if (shrinker.operations.length > SINGLY_UP_TO) return;
  for (let index = 0; index < shrinker.operations.length; index++) {
    const op = shrinker.operations[index];
    const plain = plainer(op);
    if (plain && (await shrinker.tryChanges(new Map([[index, plain]])))) continue;
    if (op.kind === Op.calloc && op.detail > 1 && bytesAskedBy(op) < 2 ** 31) {
      await shrinker.tryChanges(new Map([[index, operation(op.kind, op.id, bytesAskedBy(op), 1)]]));
    }
    if (op.kind === Op.alignedAlloc) await lowerAlignment(shrinker, index);
    if (op.kind === Op.realloc) await replaceRealloc(shrinker, index);
  }
}

/** A request that is refused whatever the heap holds needs no other blocks to fill it. */
export async function refuseOutright(shrinker: Shrinker, capacity: number): Promise<boolean> {
  if (shrinker.failure.cause !== "refusal" && !shrinker.isCostly) return false;
  const changes = new Map<number, Operation>();
  for (const { index, kind, id, size, result } of await shrinker.trace()) {
    const isPlain = kind === Op.alloc || kind === Op.realloc;
    if (isPlain && result === 0 && size <= capacity) changes.set(index, operation(kind, id, 2 * capacity));
  }
  return changes.size > 0 && shrinker.tryChanges(changes);
}

async function lowerAlignment(shrinker: Shrinker, index: number): Promise<void> {
  const op = shrinker.operations[index];
  for (let detail = 8; detail < op.detail; detail *= 2) {
    if (await shrinker.tryChanges(new Map([[index, { ...op, detail }]]))) return;
  }
}

/** A realloc may only stand for a block of its size, made earlier or here, or for the freeing of the old one. */
async function replaceRealloc(shrinker: Shrinker, index: number): Promise<void> {
  const { operations } = shrinker;
  const op = operations[index];
  const origin = operations.findLastIndex((other, at) => at < index && other.id === op.id && namesBlock(other));
  if (origin < 0) return;
  const alloc = { ...op, kind: Op.alloc };
  const resized = operations[origin].kind === Op.realloc ? op : alloc;
  if (
    await shrinker.tryChanges(
      new Map([
        [origin, resized],
        [index, undefined],
      ]),
    )
  )
    return;
  if (
    await shrinker.tryChanges(
      new Map([
        [origin, undefined],
        [index, resized],
      ]),
    )
  )
    return;
  const newId = operations.reduce((top, other) => Math.max(top, other.id + 1), 0);
  const renamed = (other: Operation): Operation =>
    other.id === op.id && namesBlock(other) ? { ...other, id: newId } : other;
  const [before, after] = [operations.slice(0, index), operations.slice(index + 1)];
  if (await shrinker.try([...before, renamed(alloc), ...after.map(renamed)])) return;
  if (await shrinker.try([...before, operation(Op.free, op.id), ...after])) return;
  // One operation longer, but it says that realloc is not to blame, and may let others go.
  if (index === operations.length - 1) await shrinker.try([...before, operation(Op.free, op.id), renamed(alloc)]);
}

/** A repeated case that breaks anything but `reclaim` mostly does so in its first rounds, which can be written out. */
export async function unroll(shrinker: Shrinker): Promise<void> {
  const { repeat, ...config } = shrinker.best.config;
  if (repeat === undefined || shrinker.failure.symptom === "footprint") return;
  const frees = shrinker.operations.filter(createsBlock).map(({ id }) => operation(Op.free, id));
  const round = [...shrinker.operations, ...frees];
  for (const count of [3, 600]) if (await shrinker.try(new Array(count).fill(round).flat(), config)) return;
}

/** Drops each setting that the failure can do without. */
export async function simplifyConfig(shrinker: Shrinker): Promise<void> {
  const names = Object.keys(shrinker.best.config) as (keyof Config)[];
  for (const name of names.sort((a, b) => Number(a === "segmentSize") - Number(b === "segmentSize"))) {
    const rest: Config = { ...shrinker.best.config };
    const value = rest[name];
    delete rest[name];
    // The default segment may not fit in a limit or capacity that has to stay.
    const room = Math.min(
      rest.capacity ?? 2 ** 30,
      (rest.memoryLimit ?? -1) < 0 ? 2 ** 30 : (rest.memoryLimit as number),
    );
    if ((name !== "segmentSize" || room >= DEFAULT_SEGMENT) && (await shrinker.try(shrinker.operations, rest)))
      continue;
    if (name === "failStorageFrom")
      await shrinker.try(shrinker.operations, { ...rest, failStorageAt: value as number });
    if (name !== "segmentSize") continue;
    for (let segmentSize = 32768; segmentSize < (value as number) && segmentSize <= room; segmentSize *= 2) {
      if (await shrinker.try(shrinker.operations, { ...rest, segmentSize })) break;
    }
  }
}

/** Numbers the blocks in the order in which they are made: from 0, unless the failure needs other patterns. */
export async function renumber(shrinker: Shrinker): Promise<void> {
  const made = [...new Set(shrinker.operations.filter(namesBlock).map(({ id }) => id))];
  const places = new Map(made.map((id, place) => [id, place]));
  for (let first = 0; first < 8 && made.some((id, place) => id !== first + place); first++) {
    const renamed = (op: Operation): Operation => ({ ...op, id: first + (places.get(op.id) as number) });
    if (await shrinker.try(shrinker.operations.map((op) => (namesBlock(op) ? renamed(op) : op)))) return;
  }
}
