/** Addresses this far apart are separate mappings, and the space between them is nobody's footprint. */
const REGION_BYTES = 2 ** 26;
const MAX_SAMPLES = 1024;
const MAX_SIZES = 16;

/**
 * Measures a sequence that frees all it takes, round after round. Growth proves nothing by itself: a cache, a quarantine
 * or a roving pointer grows for a long while and then stops.
 */
export class Footprint {
  round = 0;
  /** The bytes between the lowest and highest address handed out. */
  span = 0;
  /** The rounds after the first in which the span grew, and the last of them. */
  growthRounds = 0;
  lastGrowthRound = 0;
  /** The latest rounds in a row that had more refusals than the first. */
  starvedRounds = 0;
  /** For each of the first rounds that grew, an address that it was the first to be given. */
  readonly samples: number[] = [];
  /** The sizes that the first round was given. */
  readonly sizes: number[] = [];
  private readonly regions: Map<number, { low: number; high: number }> = new Map();
  private first = { span: 0, takenBytes: 0, refusals: 0 };
  private takenBytes = 0;
  private newAddress: number | undefined = undefined;

  /** By how much the span has grown since the first round. */
  get growth(): number {
    return this.span - this.first.span;
  }

  /** The part of that growth for which memory has been taken from the system. */
  get heldBytes(): number {
    return Math.min(this.growth, this.takenBytes - this.first.takenBytes);
  }

  noteBlock(start: number, end: number, size: number): void {
    if (this.round === 0 && this.sizes.length < MAX_SIZES && !this.sizes.includes(size)) this.sizes.push(size);
    const key = Math.floor(start / REGION_BYTES);
    const region = this.regions.get(key) ?? { low: start, high: start };
    if (start >= region.low && end <= region.high) return;
    this.span += Math.max(0, region.low - start) + Math.max(0, end - region.high);
    this.newAddress = start < region.low ? start : end - 1;
    this.regions.set(key, { low: Math.min(region.low, start), high: Math.max(region.high, end) });
  }

  endRound(refusals: number, takenBytes: number): void {
    if (++this.round === 1) this.first = { span: this.span, takenBytes, refusals };
    else if (this.newAddress !== undefined) {
      this.growthRounds++;
      this.lastGrowthRound = this.round;
      if (this.samples.length < MAX_SAMPLES) this.samples.push(this.newAddress);
    }
    this.newAddress = undefined;
    this.takenBytes = takenBytes;
    this.starvedRounds = refusals > this.first.refusals ? this.starvedRounds + 1 : 0;
  }
}
