import { Dice } from "./dice.ts";
import type { Profile } from "./profile.ts";

export const PAGE_BYTES = 4096;
const NUDGES = [0, 0, 0, 0, 1, 1, -1, -1, 4, -4, 7, 8, 8, -8, -8, 9, 16, -16, 24, -24, 32, -32];
const SCALES = Dice.weighted([
  [64, 6],
  [512, 12],
  [4096, 10],
  [2 ** 15, 4],
  [2 ** 18, 3],
  [2 ** 22, 2],
  [2 ** 26, 3],
]);

type Source = "tiny" | "spread" | "uniform" | "edge" | "power" | "pages" | "palette" | "share" | "echo" | "zero";

type Resize = "any" | "nudge" | "close" | "into-gap" | "shrink" | "back" | "grow";

/** The ordinary sizes of one case. Each case draws from its own few sources, at its own scale. */
export class Sizes {
  /** No ordinary size is much above this. */
  readonly scale: number;
  private readonly dice: Dice;
  private readonly profile: Profile;
  readonly minSize: number;
  private readonly edgeCount: number;
  private readonly sources: Source[];
  private readonly resizes: Resize[];
  private readonly palette: number[] = [];
  private readonly freed: number[] = [16, 16, 16];
  private freedCount = 0;

  constructor(dice: Dice, profile: Profile, minSize: number, maxScale: number) {
    this.dice = dice;
    this.profile = profile;
    this.minSize = minSize;
    this.scale = Math.max(1, Math.min(dice.pick(SCALES), profile.largest, maxScale));
    this.edgeCount = profile.edges.findLastIndex((edge) => edge <= this.scale) + 1;
    for (let count = dice.between(1, 4); count > 0; count--) {
      this.palette.push(this.from(dice.pick(["tiny", "spread", "edge", "edge", "power", "uniform"])));
    }
    this.sources = Dice.weighted<Source>([
      ["tiny", dice.swarmWeight(0.35, 6)],
      ["spread", dice.swarmWeight(0.4, 6)],
      ["uniform", dice.swarmWeight(0.2, 4)],
      ["edge", dice.swarmWeight(0.45, 6)],
      ["power", dice.swarmWeight(0.25, 4)],
      ["pages", this.scale >= 4096 ? dice.swarmWeight(0.25, 4) : 0],
      ["palette", dice.swarmWeight(0.45, 12)],
      ["share", this.scale >= Math.min(profile.largest, 2 ** 26) ? dice.swarmWeight(0.6, 4) : 0],
      ["echo", dice.swarmWeight(0.35, 4)],
    ]);
    this.resizes = Dice.weighted<Resize>([
      ["any", dice.swarmWeight(0.45, 6)],
      ...(["nudge", "close", "into-gap", "shrink", "back", "grow"] as const).map(
        (style) => [style, dice.swarmWeight(0.4, 3)] as const,
      ),
    ]);
    if (this.resizes.length === 0) this.resizes.push("back");
    if (this.sources.length === 0) this.sources.push("spread");
    if (minSize === 0 && dice.chance(0.2)) this.sources.push("zero");
  }

  next(): number {
    const source = this.dice.pick(this.sources);
    return source === "zero" ? 0 : Math.max(this.minSize, 1, this.from(source));
  }

  /** A size that stands in some relation to a block's present one, or is one it had before. */
  near(size: number, earlier: number): number {
    const dice = this.dice;
    switch (dice.pick(this.resizes)) {
      case "any":
        return this.next();
      case "nudge":
        return this.clamp(size + this.nudge());
      case "close":
        return this.clamp(size + dice.between(-64, 64));
      case "into-gap":
        return this.clamp(size + this.echo() + this.profile.overhead);
      case "shrink":
        return this.clamp(Math.floor(size * dice.fraction()));
      case "back":
        return this.clamp(earlier === size ? size >> 1 : earlier);
      default:
        return this.clamp(Math.floor(size * (1 + dice.fraction())) + 1);
    }
  }

  /** A size at or above `size` that leaves no room, or hardly any, in its last system or WebAssembly page. */
  nearPageEnd(size: number): number {
    const page = size > 2 ** 14 && this.dice.chance(0.5) ? 2 ** 16 : PAGE_BYTES;
    return Math.ceil(size / page) * page + (this.dice.chance(0.5) ? this.nudge() : -this.dice.below(80));
  }

  nudge(): number {
    return this.dice.pick(NUDGES);
  }

  noteFreed(size: number): void {
    this.freed[this.freedCount++ % 3] = size;
  }

  private clamp(size: number): number {
    return Math.max(this.minSize, 1, Math.min(size, 2 * this.scale + 64));
  }

  /** Fits, or just misses, the room left by the last one to three blocks freed. */
  private echo(): number {
    let size = -this.profile.overhead;
    for (let back = this.dice.between(1, 3); back > 0; back--) {
      size += this.freed[(this.freedCount + 3 - back) % 3] + this.profile.overhead;
    }
    return this.clamp(size + this.nudge());
  }

  private from(source: Source): number {
    const { dice, profile, scale } = this;
    switch (source) {
      case "tiny":
        return dice.between(1, Math.min(64, scale));
      case "uniform":
        return dice.between(1, scale);
      case "edge":
        return this.edgeCount > 0 ? profile.edges[dice.below(this.edgeCount)] + this.nudge() : this.from("power");
      case "power":
        return (1 << dice.below(32 - Math.clz32(scale))) + this.nudge() - (dice.chance(0.25) ? profile.overhead : 0);
      case "pages":
        return this.nearPageEnd(dice.logUniform(1, scale));
      case "palette":
        return dice.pick(this.palette);
      case "share":
        return (
          Math.floor(Math.min(profile.largest, scale) / dice.pick([1, 1, 2, 2, 3, 4, 8, 1 + dice.fraction()])) +
          this.nudge()
        );
      case "echo":
        return this.echo();
      default:
        return dice.logUniform(1, scale);
    }
  }
}
