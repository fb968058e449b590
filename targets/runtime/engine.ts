import type { Engine } from "../../engine/engine.ts";
import { createRuntime, type RuntimeOptions } from "../../impl/runtime/index.ts";
import { pinnedConfig } from "../zendmm/environment.ts";
import { driveCounter } from "./counter.ts";
import { driveDirectory } from "./directory.ts";
import { driveIni } from "./ini.ts";
import { driveLifeCycle } from "./life-cycle.ts";
import type { Start } from "./requests.ts";
import { scenarioEngine } from "./scenario-run.ts";
import { driveValues } from "./values.ts";

const SEGMENT_BYTES = 2 ** 15;

/** `makeRuntime` is there for tests, which put a faulty runtime in the real one's place. */
export function runtimeEngine(makeRuntime: typeof createRuntime = createRuntime): Engine {
  // Without the request heap there would be no usage and no leaks to check, so `USE_ZEND_ALLOC` is not followed.
  const { segmentSize = SEGMENT_BYTES, storage = "malloc" } = pinnedConfig(process.env);
  const capacity = Math.min(2 ** 31, Math.max(2 ** 21, 8 * segmentSize));
  const start: Start = (options) => {
    const heap = { segmentSize, capacity, storage, memoryLimit: -1, ...options.heap } as RuntimeOptions["heap"];
    return makeRuntime({ stderr() {}, ...options, env: {}, heap });
  };
  return scenarioEngine({
    "life-cycle": (scenario, log) => driveLifeCycle(start, scenario, log),
    ini: (scenario, log) => driveIni(start, scenario, log),
    values: (scenario, log) => driveValues(start, scenario, log),
    "working-directory": (scenario, log) => driveDirectory(start, scenario, log),
    counter: (scenario, log) => driveCounter(start, scenario, log),
  });
}
