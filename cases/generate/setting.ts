import type { CallName } from "../calls/table.ts";
import type { Config } from "../config.ts";
import type { Operation } from "../operation.ts";
import type { TargetInfo } from "../target-info.ts";
import { Dice } from "./dice.ts";
import type { Alphabet } from "./exhaustive.ts";
import type { Profile } from "./profile.ts";

/** A case's configuration, the target as it will be under that, and what kind of case suits it. */
export interface Setting {
  readonly config: Config;
  /** Injected faults, as further configuration. A repeated case goes without them. */
  readonly faults?: Config;
  readonly profile: Profile;
  /** The target as it really is, where `profile` keeps the case to a part of it. */
  readonly probed?: Profile;
  readonly style?: Partial<Style>;
}

export interface Style {
  /** The ranges that a case's length is drawn from. */
  readonly lengths: readonly (readonly [min: number, max: number])[];
  /** The bytes that a case may touch for each of its operations. */
  readonly bytesPerOperation: number;
  /** The shares of the capacity that a case may keep live. */
  readonly liveShares: readonly number[];
  readonly minSize: number;
  readonly maxAlignment: number;
  /** It may grant this much, however little of that its profile offers to ordinary cases. */
  readonly ceilingBytes: number;
  /** A case may be repeated, for `reclaim`. */
  readonly repeats: boolean;
  /** A case may be a marathon, or one of giant blocks. */
  readonly hasExtremes: boolean;
  /** The target writes every byte of a block, which is then what a block costs. */
  readonly fillsBlocks: boolean;
  /** A block of this size starts each request, and is never freed; 0 for none. */
  readonly anchorBytes: number;
  /** In place of the chances in the table of calls. */
  readonly chances: Readonly<Partial<Record<CallName, number>>>;
  /** For rare calls whose arguments only the target can choose well. Undefined leaves the call out this time. */
  readonly draws: Readonly<Partial<Record<CallName, Draw>>>;
}

export type Draw = (dice: Dice, liveBytes: number) => Partial<Pick<Operation, "size" | "detail">> | undefined;

/** How a kind of target has its cases made, where that differs from the usual. */
export interface Tailoring {
  setting?(dice: Dice, profile: Profile, index: number): Setting;
  /** What `exhaust` covers, given what it would by default. */
  alphabet?(usual: Alphabet): Alphabet;
}

const MIB = 2 ** 20;

export const USUAL_STYLE: Style = {
  // Short cases try many fresh starts; long ones reach deep states and do most of the work.
  lengths: Dice.weighted<readonly [number, number]>([
    [[2, 40], 8],
    [[40, 600], 8],
    [[600, 5000], 4],
  ]),
  bytesPerOperation: 400,
  liveShares: [0.5, 1, 2],
  minSize: 0,
  maxAlignment: 2 ** 30,
  ceilingBytes: 0,
  repeats: true,
  hasExtremes: true,
  fillsBlocks: false,
  anchorBytes: 0,
  chances: {},
  draws: {},
};

/** `undefined` is the default, and the most thorough. */
const CHECKED_BYTES = Dice.weighted([
  [64, 22],
  [256, 12],
  [4096, 5],
  [undefined, 1],
]);
/** Growing a buffer to its limit takes as long as a hundred other cases, so most stay well within it. */
const GROWTH_BOUNDS = Dice.weighted([
  [MIB / 2, 70],
  [2 * MIB, 12],
  [8 * MIB, 3],
  [Number.POSITIVE_INFINITY, 1],
]);

/** The alignments that a case may ask for, from the least. A heap may have to grow by as much as it is asked to align. */
export function alignmentsFor(info: TargetInfo, profile: Profile, style: Style): number[] {
  const affordable = info.cannotRefuse ? 2 ** 16 : profile.copiesToGrow ? MIB : 2 ** 30;
  const most = Math.min(style.maxAlignment, affordable, info.maxRequest ?? affordable);
  const alignments = [info.minAlignment ?? 8];
  for (let next = 2 * alignments[0]; next <= most; next *= 2) alignments.push(next);
  return alignments;
}

export function usualSetting(dice: Dice, profile: Profile): Setting {
  const checkedBytes = dice.pick(CHECKED_BYTES);
  const total = dice.pick(GROWTH_BOUNDS);
  const isModest = profile.copiesToGrow && profile.total > total;
  const modest = { largest: Math.min(profile.largest, total / 2), total, bounded: false };
  return {
    config: checkedBytes === undefined ? {} : { checkedBytes },
    profile: isModest ? { ...profile, ...modest } : profile,
    probed: profile,
  };
}
