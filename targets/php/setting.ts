import type { Dice } from "../../cases/generate/dice.ts";
import type { Profile } from "../../cases/generate/profile.ts";
import type { Setting, Style } from "../../cases/generate/setting.ts";
import { MAX_GENERATED_CAPACITY, zendSetting } from "../zend/setting.ts";

/** PHP ends the process when mmap fails, so there is always a limit to refuse a vast request first. */
export const HIGHEST_LIMIT = 2 ** 29;
export const PHP_SEGMENT = 2 * 1024 * 1024;
/** A known fault ends a case early, or the process, so most cases keep clear of them in order to look for others. */
const KNOWN_FAULTS_AVOIDED = 0.75;
/** PHP 8.2 never collects 8-byte blocks, and crashes after collecting a heap whose first segment is empty. */
const CLEAR_OF_KNOWN_FAULTS: Partial<Style> = { minSize: 9, anchorBytes: 16, chances: { allocGap: 0 } };

export function chooseSetting(dice: Dice, profile: Profile, canRefuse: boolean, avoidsKnownFaults: boolean): Setting {
  const isCareful = dice.chance(KNOWN_FAULTS_AVOIDED) || avoidsKnownFaults;
  const style: Partial<Style> = isCareful ? CLEAR_OF_KNOWN_FAULTS : dice.chance(0.98) ? { lengths: [[3, 24]] } : {};
  const geometry = { segmentSize: PHP_SEGMENT, capacity: MAX_GENERATED_CAPACITY, canRefuse, isSlow: false };
  return zendSetting(dice, profile, geometry, { ...style, repeats: false, ceilingBytes: HIGHEST_LIMIT });
}
