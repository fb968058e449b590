/** A small, fast generator (xoshiro128+) for the thousands of draws that one case takes. */
export class Dice {
  private readonly state: Int32Array;

  constructor(nextInt: () => number) {
    this.state = Int32Array.of(nextInt(), nextInt(), nextInt(), nextInt() | 1);
    for (let round = 0; round < 8; round++) this.fraction();
  }

  /** From 0 up to, but not including, 1. */
  fraction(): number {
    const s = this.state;
    const result = (s[0] + s[3]) >>> 2;
    const shifted = s[1] << 9;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = (s[3] << 11) | (s[3] >>> 21);
    return result / 0x40000000;
  }

  below(bound: number): number {
    return Math.floor(this.fraction() * bound);
  }

  between(min: number, max: number): number {
    return min + this.below(max - min + 1);
  }

  chance(probability: number): boolean {
    return this.fraction() < probability;
  }

  /** Each doubling is as likely as any other. `min` is at least 1. */
  logUniform(min: number, max: number): number {
    return Math.min(max, Math.floor(min * Math.exp(this.fraction() * Math.log((max + 1) / min))));
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)];
  }

  /** Repeats each choice by its weight, so that `pick` follows the weights. */
  static weighted<T>(entries: readonly (readonly [choice: T, weight: number])[]): T[] {
    const choices: T[] = [];
    for (const [choice, weight] of entries) for (let copy = 0; copy < weight; copy++) choices.push(choice);
    return choices;
  }

  /** Swarm testing: 0 unless the feature is on in this case, and then anything up to `max`. */
  swarmWeight(probability: number, max: number): number {
    return this.chance(probability) ? this.between(1, max) : 0;
  }
}
