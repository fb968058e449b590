import { isOpeningSweep } from "../../../cases/generate/case-for.ts";
import { limitRequests } from "../../../cases/generate/limit.ts";
import { type Tailoring, usualSetting } from "../../../cases/generate/setting.ts";
import { composeThreaded, threadedOpening } from "../../../cases/generate/threads.ts";
import type { Engine } from "../../../engine/engine.ts";
import { allocatorCaseMakers } from "../../../engine/run/lock-step-engine.ts";
import type { NativeTarget } from "../target.ts";

const THREADED_SHARE = 0.75;

/** The usual cases, and for a thread-safe target, mostly ones with threads. */
export function withThreads(
  { info, threading }: NativeTarget,
  tailoring: Tailoring,
): Pick<Engine, "generate" | "alphabet"> {
  const usual = allocatorCaseMakers(info, tailoring);
  if (threading === undefined) return usual;
  const { setting = usualSetting } = tailoring;
  return {
    ...usual,
    generate(dice, profile, brief, index = 0) {
      if (brief || isOpeningSweep(profile, index)) return usual.generate(dice, profile, brief, index);
      const drawn = setting(dice, profile, index);
      const opening = threading.modes.includes("serial") ? threadedOpening(dice, info, drawn, index) : undefined;
      if (!opening && !dice.chance(THREADED_SHARE)) return usual.generate(dice, profile, brief, index);
      const testCase = opening ?? composeThreaded(dice, info, drawn, dice.pick(threading.modes));
      return limitRequests(testCase, info.maxRequest, info.minSize);
    },
  };
}
