import type { Property } from "../../properties/violation.ts";
import type { AnyHeap, Target } from "../../targets/javascript/target.ts";
import { boundaryTags } from "./boundary-tags.ts";
import { buddy } from "./buddy.ts";
import { fullInterface, ranges } from "./full-interface.ts";
import { arena, quarantine } from "./keepers.ts";
import { slabs } from "./slabs.ts";

export interface Exhibit {
  readonly target: Target<AnyHeap>;
  /** The length of the shortest case known to show the fault. */
  readonly minimum: number;
  /** The property that it breaks, where that is always the same one. */
  readonly property?: Property;
}

function exhibit(target: Target<AnyHeap>, minimum: number, property?: Property): Exhibit {
  return { target, minimum, property };
}

export const FAULTY: readonly Exhibit[] = [
  exhibit(boundaryTags("size-wraps-32"), 1, "bounds"),
  exhibit(boundaryTags("size-field-24-bits"), 1, "bounds"),
  exhibit(boundaryTags("calloc-product-wraps"), 1, "bounds"),
  exhibit(boundaryTags("zero-size-shares"), 1),
  exhibit(boundaryTags("refused-realloc-frees"), 3),
  exhibit(boundaryTags("realloc-copies-short"), 3, "contents"),
  exhibit(boundaryTags("realloc-keeps-stale-tag"), 5),
  exhibit(boundaryTags("realloc-counts-twice"), 4, "leak-accounting"),
  exhibit(boundaryTags("fit-ignores-header"), 1),
  exhibit(boundaryTags("exact-fit-stays-listed"), 2),
  exhibit(boundaryTags("no-backward-merge"), 1, "reclaim"),
  exhibit(boundaryTags("three-way-merge-short"), 3),
  exhibit(boundaryTags("sliver-lost"), 1, "reclaim"),
  exhibit(boundaryTags("padding-lost"), 1, "reclaim"),
  exhibit(boundaryTags("aligned-usable-size"), 1),
  exhibit(boundaryTags("full-heap"), 2),
  exhibit(boundaryTags("wide-gap"), 3),
  exhibit(boundaryTags("reset-forgets-dirt"), 3, "zeroed"),
  exhibit(slabs("counter-8-bits"), 259),
  exhibit(slabs("class-edge"), 2),
  exhibit(slabs("last-block-overhangs"), 23),
  exhibit(slabs("grows-too-little"), 1, "bounds"),
  exhibit(slabs("grows-far-too-much"), 1, "reclaim"),
  exhibit(slabs("growth-loses-last-page"), 2, "contents"),
  exhibit(slabs("reset-keeps-lists"), 4),
  exhibit(slabs("reset-when-empty"), 1, "crash"),
  exhibit(slabs("large-calloc-dirty"), 3, "zeroed"),
  exhibit(slabs("spans-never-reused"), 1, "reclaim"),
  exhibit(slabs("alignment-capped"), 1, "alignment"),
  exhibit(slabs("copy-length-16-bits"), 2, "contents"),
  exhibit(slabs("shrink-copies-old-length"), 4, "contents"),
  exhibit(slabs("full-page-loops"), 17, "hang"),
  exhibit(buddy("order-wraps-31"), 1, "bounds"),
  exhibit(buddy("order-from-float"), 1),
  exhibit(buddy("merges-split-buddy"), 4),
  exhibit(buddy("upper-buddy-grows"), 4),
  exhibit(buddy("refusal-counts"), 2, "failure-atomic"),
  exhibit(buddy("top-never-merges"), 1, "reclaim"),
  exhibit(buddy("aligned-calloc-size"), 3, "zeroed"),
  exhibit(buddy("shrink-frees-too-much"), 3),
  exhibit(fullInterface("sized-free-trusts-class"), 2, "leak-accounting"),
  exhibit(fullInterface("aligned-realloc-drops-alignment"), 2, "alignment"),
  exhibit(fullInterface("aligned-realloc-copies-new-size"), 2, "contents"),
  exhibit(fullInterface("rezalloc-in-place-keeps-dirt"), 2, "zeroed"),
  exhibit(fullInterface("rezalloc-zeroes-from-usable"), 3, "zeroed"),
  exhibit(fullInterface("trim-takes-last-block"), 3, "contents"),
  exhibit(fullInterface("check-trips-when-full"), 2, "integrity"),
  exhibit(ranges("passes-capacity"), 1, "bounds"),
  exhibit(ranges("merges-across-gap"), 4),
  exhibit(ranges("rounds-request-up"), 4, "reclaim"),
];

export const CORRECT: readonly Target<AnyHeap>[] = [
  boundaryTags(),
  slabs(),
  buddy(),
  quarantine,
  arena,
  fullInterface(),
  ranges(),
];

export function zooTarget(name: string): Target<AnyHeap> {
  const target = [...CORRECT, ...FAULTY.map((each) => each.target)].find((each) => each.name === name);
  if (target === undefined) throw new Error(`The zoo has no ${name}`);
  return target;
}
