/* Seeded scenarios of each model, as checks. */
import assert from "node:assert";
import fc from "fast-check";
import { createRuntime } from "../../../impl/runtime/index.ts";
import { type Scenario, SUITES } from "../../../properties/runtime/suites.ts";
import { driveCounter } from "../../../targets/runtime/counter.ts";
import { driveDirectory } from "../../../targets/runtime/directory.ts";
import { driveIni } from "../../../targets/runtime/ini.ts";
import { driveLifeCycle } from "../../../targets/runtime/life-cycle.ts";
import type { Start } from "../../../targets/runtime/requests.ts";
import { driveValues } from "../../../targets/runtime/values.ts";
import { test } from "./checks.ts";

const SCENARIOS_PER_SUITE = 40;
const DRIVERS = {
  "life-cycle": driveLifeCycle,
  ini: driveIni,
  values: driveValues,
  "working-directory": driveDirectory,
  counter: driveCounter,
};

const start: Start = (options) =>
  createRuntime({ stderr() {}, ...options, env: {}, heap: { segmentSize: "32K", capacity: "2M", ...options.heap } });

for (const [name, { arbitrary, predict }] of Object.entries(SUITES)) {
  for (let seed = 1; seed <= SCENARIOS_PER_SUITE; seed++) {
    test(`${name}, seed ${seed}`, () => {
      const [scenario] = fc.sample<Scenario>(arbitrary, { seed, numRuns: 1, unbiased: true });
      const log: string[] = [];
      DRIVERS[scenario.suite](start, scenario as never, log);
      assert(log.join("\n") === predict(scenario as never).join("\n"), "the runtime and its model differ");
    });
  }
}
