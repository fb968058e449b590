/* The arenas and regions of generated cases. */
import type { Config } from "../../cases/config.ts";
import { Dice } from "../../cases/generate/dice.ts";
import type { Profile } from "../../cases/generate/profile.ts";
import type { Draw, Setting, Style } from "../../cases/generate/setting.ts";
import type { ArenaRules } from "./promises.ts";

const [KIB, MIB, GIB] = [2 ** 10, 2 ** 20, 2 ** 30];
const PAGE_BYTES = 4096;
/** For a case that names no size, such as a recorded trace. */
const ROOMY_BYTES = 256 * MIB;
/** A byte, or noise. Zero is the default. */
const FILLS = [0, 0, 0xff, 0xff, 0xa5, 0x01, "noise", "noise"] as const;

/** What trying a few arenas has shown. */
export interface ArenaSurvey {
  /** The smallest that gives a heap, as far as a search can tell. */
  readonly leastBytes: number;
  /** The one that the profile describes. */
  readonly probedBytes: number;
}

type Scale = "tiny" | "least" | "small" | "medium" | "large" | "vast";

/** Mostly small, since those fill up, and cost little. */
const SCALES = Dice.weighted<Scale>([
  ["tiny", 10],
  ["least", 10],
  ["small", 100],
  ["medium", 60],
  ["large", 3],
  ["vast", 2],
]);
const SHORT: Style["lengths"] = [
  [2, 12],
  [2, 40],
  [40, 300],
];

export function fitted({ min, max, alignment }: ArenaRules, bytes: number): number {
  return Math.min(max, Math.max(min, Math.floor(bytes / alignment) * alignment));
}

export function arenaSizeOf(rules: ArenaRules, config: Config): number {
  return config.arenaSize ?? fitted(rules, ROOMY_BYTES);
}

/** Whether the allocator has said that it takes memory of this size, this far from an aligned address. */
export function isAllowed({ min, max, alignment }: ArenaRules, offset: number, size: number): boolean {
  return size >= min && size <= max && size % alignment === 0 && offset % alignment === 0;
}

function drawSize(dice: Dice, rules: ArenaRules, { leastBytes }: ArenaSurvey, scale: Scale): number {
  if (scale === "tiny") return fitted(rules, dice.chance(0.6) ? dice.below(130) : dice.below(leastBytes + 1));
  if (scale === "least") return fitted(rules, leastBytes + dice.between(-24, 200));
  const nudge = dice.pick([
    0,
    0,
    0,
    dice.between(-64, 64),
    dice.between(-64, 64),
    dice.between(-PAGE_BYTES, PAGE_BYTES),
  ]);
  if (scale === "vast") {
    const power = dice.pick([GIB, 2 * GIB, 4 * GIB, 4 * GIB, 4 * GIB, 8 * GIB, rules.max]);
    return fitted(rules, power + dice.pick([nudge, nudge + leastBytes, dice.logUniform(1, GIB / 2)]));
  }
  const [least, most] = { small: [128, 16 * KIB], medium: [16 * KIB, MIB - PAGE_BYTES], large: [MIB, GIB / 2] }[scale];
  const bytes = dice.logUniform(least, most);
  const power = 2 ** Math.round(Math.log2(bytes));
  // Few different numbers of pages, so that the runner can keep them all.
  const step = Math.max(1, power / 4);
  const rounded = bytes < 16 * KIB ? bytes : Math.round(bytes / step) * step - dice.below(PAGE_BYTES);
  const isRound = dice.chance(0.3) && power > leastBytes;
  const size = rounded + (rounded < 4 * leastBytes ? leastBytes : 0);
  return fitted(rules, isRound ? power + nudge : dice.chance(0.5) ? size : size - (size % 16));
}

/** A page that cannot be touched lies right at the start, or at the end, of two arenas in three. */
function drawOffset(dice: Dice, { alignment }: ArenaRules, size: number): number {
  const flushWithEnd = (PAGE_BYTES - (size % PAGE_BYTES)) % PAGE_BYTES;
  const offset = dice.chance(0.01)
    ? dice.pick([PAGE_BYTES * dice.between(1, 64), 4 * GIB - Math.ceil(size * dice.fraction()), 2 * GIB - PAGE_BYTES])
    : dice.pick([0, 0, flushWithEnd, flushWithEnd, dice.below(65), 8 * dice.below(PAGE_BYTES / 8)]);
  return Math.max(0, offset - (offset % alignment));
}

/** The probed profile, for an arena of another size. */
function profileFor(probed: Profile, { leastBytes, probedBytes }: ArenaSurvey, size: number): Profile {
  const share = probed.largest / probedBytes;
  const total = Math.max(32, share > 0.9 ? size - (probedBytes - probed.largest) : size - leastBytes);
  // Blocks may take all of the arena, or a power of two in it, or have a limit of their own.
  const largest =
    share > 0.9 ? total : share > 0.2 ? 2 ** Math.floor(Math.log2(total)) : Math.min(total, probed.largest);
  return { ...probed, largest, total, bounded: true };
}

/** Regions lie above or below all earlier ones: touching, close by, or gigabytes away. */
function regionDrawer(rules: ArenaRules, survey: ArenaSurvey, arenaSize: number): Draw {
  let [low, high] = [0, arenaSize];
  return (dice) => {
    const scale = dice.pick(SCALES);
    const size = dice.chance(0.3)
      ? fitted(rules, dice.logUniform(16, 4 * KIB))
      : drawSize(dice, rules, survey, scale === "medium" ? "small" : scale);
    const far = dice.pick([dice.logUniform(PAGE_BYTES, GIB), 4 * GIB + dice.between(-PAGE_BYTES, PAGE_BYTES)]);
    const distance = dice.pick([0, 0, 0, dice.between(1, 64), 2 * PAGE_BYTES + dice.below(PAGE_BYTES), far]);
    const gap = Math.ceil(distance / rules.alignment) * rules.alignment;
    const detail = dice.chance(0.55) ? high + gap : low - gap - size;
    [low, high] = [Math.min(low, detail), Math.max(high, detail + size)];
    return { size, detail };
  };
}

export function withArena(dice: Dice, usual: Setting, rules: ArenaRules, survey: ArenaSurvey): Setting {
  const arenaSize = drawSize(dice, rules, survey, dice.pick(SCALES));
  const [arenaOffset, arenaFill] = [drawOffset(dice, rules, arenaSize), dice.pick(FILLS)];
  const profile = profileFor(usual.profile, survey, arenaSize);
  const isSmall = profile.total < 512 || (arenaSize > 2 * MIB && dice.chance(0.7));
  return {
    config: {
      ...usual.config,
      arenaSize,
      ...(arenaOffset > 0 && { arenaOffset }),
      ...(arenaFill !== 0 && { arenaFill }),
    },
    profile,
    style: {
      // In a small arena, a cache or a quarantine would pass for a leak.
      repeats: profile.total >= 32 * KIB && arenaSize <= 16 * MIB,
      hasExtremes: profile.total >= 16 * KIB,
      draws: { addRegion: regionDrawer(rules, survey, arenaSize) },
      ...(isSmall && { lengths: SHORT }),
    },
  };
}
