const MIB = 1024 * 1024;
/** Addresses this far apart are separate mappings, and the space between them is nobody's footprint. */
const REGION = 64 * MIB;
/** More than an allocator would keep in a cache or quarantine. */
const ENDLESS_GROWTH = 320 * MIB;
/** Where address space costs nothing, some put off a count of frees, however large the blocks are. */
const DEFERRED_BLOCKS = 256;
const QUIET_ROUNDS = 256;
const DRIP_ROUNDS = 16384;
/** A heap that is far from full may still run out of room for one size, but hardly below this. */
const LEAST_ROOM = 64 * MIB;

export type Verdict = "growing" | "settled" | "exhausted" | "endless" | "dripping";

/**
 * Follows a sequence that frees all it takes, round after round. Growth alone proves nothing: a cache, a quarantine or
 * a roving pointer grows for a long while and then stops. Only these do:
 *
 *   exhausted  after steady growth, calls that once succeeded are refused for good
 *   endless    the allocator has taken more memory than any cache would hold
 *   dripping   growth is steady, yet less per round than the smallest block, so it is not blocks being held back
 */
export class Footprint {
  round = 0;
  /** The bytes between the lowest and highest address handed out. */
  span = 0;
  private readonly regions: Map<number, { low: number; high: number }> = new Map();
  private readonly memoryIsShared: boolean;
  private smallestBlock: number = Number.POSITIVE_INFINITY;
  private largestBlock = 0;
  private first = { span: 0, memory: 0, refusals: 0 };
  private last = { span: 0, memory: 0 };
  private growthRounds = 0;
  private lastGrowthRound = 0;
  private refusedRounds = 0;
  private readonly spansAtQuarters: number[] = [];

  /** `memoryIsShared`: the memory size is the whole process's, so it counts only when the blocks spread too. */
  constructor(memoryIsShared: boolean) {
    this.memoryIsShared = memoryIsShared;
  }

  get growth(): number {
    const spread = this.span - this.first.span;
    return this.memoryIsShared ? spread : Math.max(spread, this.last.memory - this.first.memory);
  }

  noteBlock(start: number, end: number): void {
    const key = Math.floor(start / REGION);
    const region = this.regions.get(key) ?? { low: start, high: start };
    this.span += Math.max(0, region.low - start) + Math.max(0, end - region.high);
    region.low = Math.min(region.low, start);
    region.high = Math.max(region.high, end);
    this.regions.set(key, region);
    this.smallestBlock = Math.min(this.smallestBlock, end - start);
    this.largestBlock = Math.max(this.largestBlock, end - start);
  }

  endRound(refusals: number, memory: number): Verdict {
    const span = this.span;
    if (++this.round === 1) this.first = { span, memory, refusals };
    if (span > this.last.span || (!this.memoryIsShared && memory > this.last.memory)) {
      this.growthRounds++;
      this.lastGrowthRound = this.round;
    }
    this.last = { span, memory };
    this.refusedRounds = refusals > this.first.refusals ? this.refusedRounds + 1 : 0;
    if (this.round % (DRIP_ROUNDS / 4) === 0) this.spansAtQuarters.push(span);

    if (this.growthRounds >= 16) {
      if (this.refusedRounds >= 64) return "exhausted";
      if (Math.min(this.growth, memory - this.first.memory) > this.mostHeldBack) return "endless";
      if (this.round === DRIP_ROUNDS && this.isDripping()) return "dripping";
    }
    return this.round - this.lastGrowthRound > Math.max(QUIET_ROUNDS, this.lastGrowthRound) ? "settled" : "growing";
  }

  /** At its pace so far, growth would prove nothing within `roundCount` rounds. */
  isTooSlowToTell(roundCount: number, capacity: number): boolean {
    return this.round > DRIP_ROUNDS && (this.growth / this.round) * roundCount < Math.min(LEAST_ROOM, capacity / 4);
  }

  private get mostHeldBack(): number {
    return Math.max(ENDLESS_GROWTH, this.memoryIsShared ? DEFERRED_BLOCKS * this.largestBlock : 0);
  }

  private isDripping(): boolean {
    const [a, b, c, d] = this.spansAtQuarters;
    const steps = [b - a, c - b, d - c];
    const [least, most] = [Math.min(...steps), Math.max(...steps)];
    // Behind a quarantine, fragments may creep for a long while too, but by little beside what it took to fill it.
    const outweighsStart = d - a >= a - this.first.span;
    return outweighsStart && least > 0.8 * most && most / (DRIP_ROUNDS / 4) < this.smallestBlock / 2;
  }
}
