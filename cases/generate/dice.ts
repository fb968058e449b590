/** A generator for the thousands of draws that one case takes: a counter with an odd step, hashed. One store a draw. */
export class Dice {
  private counter: number;
  private readonly step: number;

  constructor(nextInt: () => number) {
    this.counter = nextInt() | 0;
    this.step = nextInt() | 0x10001;
  }

  /** From 0 up to, but not including, 1. */
  fraction(): number {
    let bits = (this.counter + this.step) | 0;
    this.counter = bits;
    bits = Math.imul(bits ^ (bits >>> 16), 0x21f0aaad);
    bits = Math.imul(bits ^ (bits >>> 15), 0x735a2d97);
    return ((bits ^ (bits >>> 15)) >>> 2) / 0x40000000;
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
