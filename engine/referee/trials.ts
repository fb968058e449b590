/* Short experiments that follow a case's own operations. */
import { Op } from "../../cases/calls/table.ts";
import { operation } from "../../cases/operation.ts";
import { disagreement } from "../../properties/agreement.ts";
import type { Bounds } from "../../properties/bounds.ts";
import { GREW_MUCH, type Growth, notCoalesced, unusableGrowth } from "../../properties/reclaim.ts";
import { takeCensus } from "./census.ts";
import { type Bench, isGrant, type Passes, play } from "./pass.ts";

/** Which of the twins makes each request. The order has no period, so no count of calls falls into step with it. */
const TWIN_ORDER = "0110001011110100110010000111010110111000010011010001111001010011";
const LEAST_CENSUS_BYTES = 2 ** 16;

/** Asks for one size through both twins, and frees each block at once. Only the choice of call can then split the answers. */
export function* tryTwins(bench: Bench, size: number): Passes {
  const id = bench.firstOwnId;
  const requests = [...TWIN_ORDER].map((bit) => operation(bit === "0" ? Op.alloc : Op.reallocNull, id, size));
  const answers = yield* play(
    bench,
    requests.flatMap((request) => [request, operation(Op.free, id)]),
  );
  const granted = answers.find(isGrant)?.kind;
  if (granted === undefined || answers.length < requests.length) return;
  if (answers.every((answer) => isGrant(answer) === (answer.kind === granted)))
    bench.note(disagreement(size, granted === Op.alloc), granted === Op.alloc ? Op.reallocNull : Op.alloc);
}

/** Memory that a heap has grown by can be had from it, without more growth. */
export function* tryGrownMemory(bench: Bench, growth: Growth, memory: Bounds): Passes {
  const [grownBytes, size] = [growth.after - growth.before, memory.size];
  const sizes = [Math.max(bench.minSize, growth.bytes)];
  for (let bytes = 2 ** 24; bytes >= LEAST_CENSUS_BYTES; bytes /= 2) sizes.push(bytes);
  const isFair = (bytes: number): boolean => 8 * bytes >= grownBytes;
  const { blocks, isComplete } = yield* takeCensus(bench, sizes, (bytes) => isFair(bytes) || memory.size > size);
  const inOldMemory = blocks.reduce((total, { start, end }) => total + (end <= size ? end - start : 0), 0);
  const isSpent = isComplete || memory.size > size;
  if (isSpent && !isFair(inOldMemory)) bench.note(unusableGrowth(growth, inOldMemory));
  else bench.notice(GREW_MUCH);
}

/** With everything freed, a heap that promises to coalesce gives a fresh heap's largest block. */
export function* tryLargestBlock(bench: Bench, size: number, isStillOwed: () => boolean): Passes {
  const id = bench.firstOwnId;
  const requests = [operation(Op.alloc, id, size), operation(Op.free, id)];
  const answers = yield* play(bench, requests, { isTraced: true });
  if (!answers.every(isGrant) && isStillOwed()) throw notCoalesced(size);
}
