import type { JavaScriptChoices } from "./choices.ts";
import type { Placement } from "./placement.ts";

const QUARANTINE_LIMIT = 8192;
const CACHE_SEARCH_DEPTH = 32;

interface Held {
  start: number;
  length: number;
  cachedAt: number;
}

/** First in, first out, without the cost of `Array.shift` on long arrays. */
class Queue {
  bytes = 0;
  private entries: Held[] = [];
  private first = 0;

  get count(): number {
    return this.entries.length - this.first;
  }

  get oldest(): Held {
    return this.entries[this.first];
  }

  push(held: Held): void {
    this.entries.push(held);
    this.bytes += held.length;
  }

  shift(): Held {
    const held = this.entries[this.first++];
    this.bytes -= held.length;
    if (this.first > this.count) {
      this.entries = this.entries.slice(this.first);
      this.first = 0;
    }
    return held;
  }

  removeRecent(length: number): Held | undefined {
    for (let depth = 1; depth <= Math.min(this.count, CACHE_SEARCH_DEPTH); depth++) {
      if (this.entries[this.entries.length - depth].length !== length) continue;
      this.bytes -= length;
      return this.entries.splice(-depth, 1)[0];
    }
    return undefined;
  }
}

/** The way of a freed run back to its placement: a batch of deferred frees, a quarantine, then a cache that decays. */
export class Holding {
  private readonly batch = new Queue();
  private readonly quarantine = new Queue();
  private readonly cache = new Queue();
  private requestsSinceDrain = 0;
  private readonly choices: JavaScriptChoices;
  private readonly placement: Placement;

  constructor(choices: JavaScriptChoices, placement: Placement) {
    this.choices = choices;
    this.placement = placement;
  }

  put(start: number, length: number): void {
    this.batch.push({ start, length, cachedAt: 0 });
    if (this.batch.count >= this.choices.freeBatch) this.drain();
  }

  /** Does the upkeep of each request, and gives the start of a cached run if there is one. */
  take(length: number): number | undefined {
    if (++this.requestsSinceDrain === this.choices.drainPeriod) this.drain();
    this.decay();
    return this.choices.cacheServes ? this.cache.removeRecent(length)?.start : undefined;
  }

  drain(): void {
    const { quarantineBlocks, quarantineBytes, cacheBlocks } = this.choices;
    const blockLimit = quarantineBytes > 0 ? QUARANTINE_LIMIT : quarantineBlocks;
    const byteLimit = quarantineBytes || Number.POSITIVE_INFINITY;
    this.requestsSinceDrain = 0;
    while (this.batch.count > 0) this.quarantine.push(this.batch.shift());
    while (this.quarantine.count > blockLimit || this.quarantine.bytes > byteLimit) {
      const held = this.quarantine.shift();
      if (cacheBlocks > 0) held.cachedAt = this.now();
      this.cache.push(held);
    }
    while (this.cache.count > cacheBlocks) this.releaseOldest(this.cache);
  }

  decay(): void {
    if (this.cache.count === 0) return;
    const cutoff = this.now() - this.choices.decayMs;
    while (this.cache.count > 0 && this.cache.oldest.cachedAt <= cutoff) this.releaseOldest(this.cache);
  }

  flush(): void {
    for (const queue of [this.cache, this.quarantine, this.batch]) {
      while (queue.count > 0) this.releaseOldest(queue);
    }
  }

  private releaseOldest(queue: Queue): void {
    const { start, length } = queue.shift();
    this.placement.give(start, length);
  }

  private now(): number {
    return this.choices.timer === "date" ? Date.now() : performance.now();
  }
}
