/* The whole life of a block, for each way to make one and each magnitude: allocators have a path for each pair. */
import type { CallSpec } from "../calls/call-spec.ts";
import { Op } from "../calls/table.ts";
import { type Operation, operation } from "../operation.ts";

/** A factor of four apart, odd, and far from any power of two, so that each leaves a ragged end. */
const LADDER = Array.from({ length: 11 }, (_, step) => 36 * 4 ** step + 1);
/** Up to here every byte of a block is written, so whatever a shrunk block leaves behind is not zero. */
export const SMALL_SIZES = LADDER.filter((size) => size < 2 ** 20);
export const LARGE_SIZES = LADDER.filter((size) => size >= 2 ** 20);
/** Larger blocks take too long to copy. */
const MAX_RESIZED_BYTES = 2 ** 24;
/** The one alignment that large blocks get, since each costs a copy. */
export const PAST_A_PAGE = 2 ** 13;
export const LIFE_ALIGNMENTS = [64, PAST_A_PAGE, 2 ** 17];

/** One block after another from `request`: freed as it is by each call, and grown and then shrunk by each. */
export function livesOf(maker: CallSpec, request: Operation, calls: readonly CallSpec[]): Operation[][] {
  const { size } = request;
  const freers = calls.filter(({ kind }) => kind === Op.free || kind === Op.freeSized);
  const resizers = calls.filter(
    ({ effect, needs }) => effect === "resizes" && (!needs || maker.gives(needs)) && size <= MAX_RESIZED_BYTES,
  );
  const resizes = (kind: number): Operation[] => [
    operation(kind, 0, Math.ceil(1.5 * size)),
    operation(kind, 0, Math.ceil(size / 2)),
  ];
  return [
    ...freers.map(({ kind }) => [request, operation(kind)]),
    ...resizers.map(({ kind }) => [request, ...resizes(kind), operation(freers.at(-1)?.kind ?? Op.free)]),
  ];
}
