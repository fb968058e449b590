/* A case is a few of these, one after another. Each aims at a kind of state that plain traffic seldom reaches. */
import { CALLS, Op } from "../calls/table.ts";
import type { Author } from "./author.ts";
import { Dice } from "./dice.ts";

/** `length` is how many operations the phase should take, roughly; `hasTime` turns false when the case is too slow. */
export type Phase = (author: Author, length: number, hasTime: () => boolean) => void;

export const churn: Phase = (author, length, hasTime) => {
  const liveGoal = author.dice.logUniform(2, Math.max(4, Math.min(600, length / 3)));
  for (let count = 0; count < length && hasTime(); count++) author.step(liveGoal);
};

/** Frees all or most of what is live. */
export const drain: Phase = (author) => {
  const { dice, script } = author;
  const keep = dice.pick([0, 0, 0, 1, dice.below(script.liveCount)]);
  const order = dice.pick(["random", "newest", "oldest"] as const);
  if (dice.chance(0.3)) script.freeEvery(dice.between(2, 3), script.liveCount);
  while (script.liveCount > keep) author.free(order);
  for (let count = dice.below(3); count > 0; count--) author.rare();
};

/** Hundreds to tens of thousands of one size, to overflow whatever counts them, taken and given back in waves. */
export const burst: Phase = (author, length, hasTime) => {
  const { dice, script, profile } = author;
  // The smallest blocks are the ones that come most to a page.
  const size = dice.chance(0.25) ? Math.max(author.sizes.minSize, dice.pick([1, 8, 8, 16])) : author.sizes.next();
  const room = Math.ceil(Math.min(profile.total, 2 ** 26) / Math.max(size, 8)) + 2;
  const justPastPower =
    2 ** Math.ceil(Math.log2(length > 30 ? Math.max(256, length / 2) : length)) + dice.between(1, 40);
  const huge = length > 1000 && size <= 256 && dice.chance(0.004);
  const count = Math.min(room, huge ? 2 ** 16 + dice.between(1, 2000) : dice.pick([justPastPower, length >> 1]));
  for (let wave = huge ? 1 : dice.between(1, 2); wave > 0; wave--) {
    for (let made = 0; made < count && (huge || hasTime()); made++) script.alloc(size);
    if (dice.chance(0.4)) script.freeEvery(dice.between(2, 4), count);
    else drain(author, length, hasTime);
  }
  for (let made = dice.below(Math.min(count, length / 4) + 2); made > 0 && hasTime(); made--) author.create(size);
};

/** Asks for ever smaller blocks until even one byte must be refused, and then goes on working in the full heap. */
export const fill: Phase = (author, length, hasTime) => {
  const { dice, script, profile } = author;
  let size = Math.min(profile.largest, Math.ceil(profile.total / dice.logUniform(1, Math.max(2, length / 2))));
  const count = Math.ceil(Math.max(0, profile.total - script.liveBytes) / size) + 1;
  // A pool of many small blocks takes long to fill.
  if (!profile.bounded || (count > 4 * length && !dice.chance(2000 / count))) return;
  for (let made = 0; made < count; made++) script.alloc(size);
  const least = author.sizes.minSize || 1;
  while (size > least) {
    size = Math.max(least, Math.floor(size / 2));
    for (let tries = size === least ? 6 : 2; tries > 0; tries--) script.alloc(size);
  }
  const liveGoal = script.liveCount;
  for (let steps = dice.below(Math.min(length, 80)); steps > 0 && hasTime(); steps--) author.step(liveGoal);
  if (length > 500 || dice.chance(0.5)) drain(author, length, hasTime);
};

/** Walks through the target's edges, or through a row of sizes, with enough blocks of each to be neighbours. */
export const sweep: Phase = (author, length, hasTime) => {
  const { dice, script, sizes, profile } = author;
  const edges = profile.edges.filter((edge) => edge <= Math.max(4096, sizes.scale));
  const [byEdges, fillsPages, stride] = [edges.length > 0 && dice.chance(0.7), dice.chance(0.3), dice.pick([1, 1, 8])];
  const first = byEdges ? dice.below(edges.length) : sizes.next();
  const end = script.operations.length + length;
  for (let step = 0; script.operations.length < end && hasTime(); step++) {
    const base = byEdges ? edges[(first + (step >> 1)) % edges.length] + (step & 1) : first + step * stride;
    const size = Math.max(1, sizes.minSize, base);
    const count = fillsPages ? Math.min(length, 2 + Math.ceil(8192 / Math.max(size, 64))) : dice.between(2, 3);
    for (let made = 0; made < count; made++) author.create(size);
    if (script.liveBytes > profile.total / 2) author.freeAll();
  }
};

/** Shrinks a block, lets others take or leave the room, and grows it again: what it knew of its size is stale by then. */
export const breathe: Phase = (author, length, hasTime) => {
  const { dice, script, sizes } = author;
  for (
    let rounds = author.reallocShare > 0 ? Math.ceil(Math.min(length, 60) / 6) : 0;
    rounds > 0 && hasTime();
    rounds--
  ) {
    const size = Math.max(sizes.minSize, sizes.next(), 16);
    const place = script.alloc(size);
    const meddle = (): void => {
      for (let count = dice.below(3); count > 0; count--) {
        if (script.liveCount > 1 && script.choose("newest") > place && dice.chance(0.25)) author.free("newest");
        else author.create(Math.max(sizes.minSize, dice.logUniform(1, size)));
      }
    };
    if (dice.chance(0.5)) meddle();
    const shrunk = Math.max(1, sizes.minSize, size - dice.logUniform(1, size));
    script.realloc(place, shrunk);
    meddle();
    script.realloc(place, dice.chance(0.6) ? size : dice.between(shrunk, 2 * size));
    meddle();
  }
};

/** Each request is more than all before it, so a heap that can grow has to, and by an amount that the request decides. */
export const climb: Phase = (author, length, hasTime) => {
  const { dice, script, sizes, profile } = author;
  const top = Math.min(profile.largest, 2 ** 26);
  // Each way to ask may have its own way to grow, and its own sum to get wrong.
  const ways = CALLS.filter(
    ({ name, kind, effect }) => profile.calls.includes(name) && (effect === "creates" || kind === Op.realloc),
  );
  const kind = dice.pick(
    Dice.weighted(ways.map((way) => [way.kind, way.kind === Op.alloc || way.hasAlignment ? 2 : 1])),
  );
  let size = dice.logUniform(dice.chance(0.5) ? 1 : Math.ceil(top / 16), top);
  for (let count = length; count > 0 && size <= top && hasTime(); count--) {
    const bytes = Math.max(sizes.minSize, dice.chance(0.6) ? sizes.nearPageEnd(size) : size);
    if (kind !== Op.realloc) author.create(bytes, kind);
    else if (script.liveCount > 0) script.realloc(script.choose("mostly-newest"), bytes);
    else script.alloc(bytes);
    if (dice.chance(0.3)) author.step(script.liveCount);
    size = Math.ceil(size * (1.5 + 3 * dice.fraction()));
  }
};

/** Grows or shrinks a few blocks step by step, as strings and vectors do. */
export const ladder: Phase = (author, length, hasTime) => {
  const { dice, script, sizes } = author;
  if (author.reallocShare === 0) return;
  const places = Array.from({ length: dice.between(1, 3) }, () => script.alloc(sizes.next()));
  const [factor, step] = dice.pick([
    [1, 1],
    [1, 8],
    [1, 24],
    [1, 4096],
    [1.5, 1],
    [2, 0],
    [0.5, 0],
    [1, -8],
  ]);
  for (let count = Math.min(length, 60); count > 0 && hasTime(); count--) {
    const place = dice.pick(places);
    const size = Math.floor(script.sizeAt(place) * factor) + step;
    script.realloc(place, size < Math.max(1, sizes.minSize) || size > 2 * sizes.scale ? sizes.next() : size);
  }
};

/** Many short requests, or the same few blocks taken and freed over and over: what caches and averages react to. */
export const cycles: Phase = (author, length, hasTime) => {
  const { dice } = author;
  const sizes = Array.from({ length: dice.logUniform(1, 12) }, () => author.sizes.next());
  const resets = author.resets && dice.chance(0.5);
  const rounds = Math.min(resets ? 8 : 300, Math.ceil(length / (2 * sizes.length)));
  for (let round = 0; round < rounds && hasTime(); round++) {
    const count = dice.chance(0.8) ? sizes.length : dice.between(1, sizes.length);
    for (let made = 0; made < count; made++) author.create(sizes[made]);
    if (resets) author.endRequest(Op.reset);
    else
      for (let freed = 0; freed < count; freed++) author.free(author.order === "oldest" ? "mostly-newest" : "newest");
  }
};

/** Short-lived heaps, one after another, ended empty or not: each gets the record and the memory of those before it. */
export const tenants: Phase = (author, length, hasTime) => {
  const { dice, script } = author;
  const sizes = Array.from({ length: dice.between(1, 3) }, () => author.sizes.next());
  const end = script.operations.length + Math.max(length, 16);
  while (script.operations.length < end && hasTime()) {
    const liveBefore = script.liveCount;
    script.openHeap();
    // Enough of one size to fill pages, which a heap keeps on a list of their own.
    const crowd = dice.chance(0.3) ? Math.min(Math.max(length, 40), Math.ceil(2 ** 18 / (sizes[0] + 1))) : 0;
    for (let count = crowd; count > 0 && hasTime(); count--) author.create(sizes[0]);
    for (let count = dice.logUniform(1, 6); count > 0; count--) author.create(dice.pick(sizes));
    const keep = dice.pick([0, liveBefore, liveBefore, script.liveCount]);
    while (script.liveCount > keep) author.free("newest");
    // Some of what earlier heaps have left goes while this one is open.
    for (let count = dice.below(4); count > 0 && script.liveCount > 0; count--) author.free("random");
    for (const open = dice.pick([0, 0, 0, 2]); script.heaps.length > open; ) author.endHeap();
  }
};

/** A few blocks of many megabytes, between small ones: taken, resized, freed, and taken again where they were. */
export function giants(author: Author): void {
  const { dice, script, sizes, profile } = author;
  const top = Math.min(profile.largest, 2 ** 25);
  const palette = Array.from({ length: dice.between(1, 2) }, () => dice.logUniform(Math.min(2 ** 18, top >> 3), top));
  const kinds = [Op.alloc, Op.alloc, profile.calls.includes("calloc") ? Op.calloc : Op.alloc];
  for (let count = dice.between(4, 12); count > 0 && script.work < 2 * top; count--) {
    const size = dice.pick(palette) + (dice.chance(0.3) ? sizes.nudge() : 0);
    const roll = script.liveCount === 0 ? 0 : dice.fraction();
    if (roll < 0.35) {
      author.create(size, dice.chance(0.8) ? dice.pick(kinds) : undefined);
      if (dice.chance(0.4)) script.alloc(dice.chance(0.5) ? 16 : size >> 4);
    } else if (roll < 0.55 && profile.calls.includes("realloc")) {
      script.realloc(script.choose("random"), Math.min(top, Math.ceil(size * dice.pick([0.5, 1, 1.25, 2]))));
    } else author.free(dice.pick(["oldest", "random"] as const));
  }
}

/** A few blocks with alignments of up to a gigabyte, among ordinary ones. */
export function lofty(author: Author): void {
  const { dice, script, sizes, profile } = author;
  const kinds = CALLS.filter(({ name, hasAlignment }) => hasAlignment && profile.calls.includes(name));
  const fitting = author.alignments.filter((alignment) => !profile.bounded || alignment <= 2 * profile.largest);
  const palette = Array.from({ length: dice.between(1, 2) }, () => dice.pick(fitting.slice(-15)) ?? 8);
  for (let count = dice.between(2, 6); count > 0; count--) {
    const [{ kind, zeroes }, alignment] = [dice.pick(kinds), dice.pick(palette)];
    const share = Math.ceil(alignment * dice.pick([0.5, 1, 1, 2]));
    const size = zeroes || share > 2 ** 25 || dice.chance(0.6) ? sizes.next() : Math.max(share, sizes.minSize);
    const place = script.create(kind, size, alignment, size);
    if (author.reallocShare > 0 && size < 2 ** 20 && dice.chance(0.4)) author.resize(place);
    if (script.liveCount > 2 || dice.chance(0.3)) author.free("random");
    if (dice.chance(0.5)) author.create(sizes.next(), Op.alloc);
  }
}

/** More than 2^16 of each call on one heap, to wrap whatever counts them or tells generations apart. */
export function marathon(author: Author): void {
  const { dice, script } = author;
  const sizes = Array.from({ length: dice.logUniform(1, 4) }, () =>
    dice.logUniform(1, Math.min(128, author.sizes.scale)),
  );
  const liveGoal = dice.logUniform(1, 8);
  for (let count = 2 ** 16 + 100; count > 0; count--) {
    script.alloc(dice.pick(sizes));
    if (script.liveCount > liveGoal) author.free(author.order);
  }
}
