import { join } from "node:path";
import type { CounterApi } from "../../impl/runtime/counter/api.ts";
import { counterApi, counterModule, type Runtime } from "../../impl/runtime/index.ts";
import { COUNTER_NAMES, type CounterScenario, type CounterStep } from "../../model/runtime/counter.ts";
import { inNewFolder, playRequests, type Start } from "./requests.ts";

/** It changes counters through the functions; `describe` reads them through the class. */
function take(api: CounterApi, { act, name, amount, flags }: CounterStep): void {
  const counter = name === null ? null : api.counter_get_named(name);
  if (name === null) act === "reset" ? api.counter_reset() : api.counter_bump(amount);
  else if (act === "create") api.counter_create(name, amount, flags);
  else if (counter) act === "reset" ? api.counter_reset_value(counter) : api.counter_bump_value(counter, amount);
}

function describe({ Counter, counter_get, COUNTER_META_IS_PERSISTENT }: CounterApi): string {
  const counters = COUNTER_NAMES.map((name) => Counter.getNamed(name));
  return JSON.stringify([
    counter_get(),
    counters.map((each) => each && [each.getValue(), each.getMeta(COUNTER_META_IS_PERSISTENT)]),
  ]);
}

export function driveCounter(start: Start, { steps }: CounterScenario, log: string[]): void {
  inNewFolder((folder) => {
    const open = (): Runtime =>
      start({ modules: [counterModule], ini: { "counter.save_path": join(folder, "counters.json") } });
    let runtime = open();
    playRequests(steps, {
      runtime: () => runtime,
      begin(ended, result) {
        if (ended) log.push(result?.report.count ? "a leak" : describe(counterApi(runtime)));
      },
      take(step) {
        if (step.act === "mode") runtime.iniSet("counter.reset_time", step.flags % 3);
        else take(counterApi(runtime), step);
        log.push(describe(counterApi(runtime)));
      },
      between(ended) {
        if (ended?.act !== "restart") return;
        runtime.shutdown();
        runtime = open();
      },
    });
    runtime.shutdown();
  });
}
