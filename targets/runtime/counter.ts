import { join } from "node:path";
import {
  type CounterApi,
  type CounterResource,
  counterApi,
  counterModule,
  type Runtime,
} from "../../impl/runtime/index.ts";
import { COUNTER_NAMES, type CounterScenario, type CounterStep } from "../../model/runtime/counter.ts";
import { inNewFolder, playRequests, type Start } from "./requests.ts";

/** The first resource that a runtime made for each name. */
type Firsts = Map<string, CounterResource>;

/** It changes counters through the functions; `describe` reads them through the class. */
function take(api: CounterApi, { act, name, amount, flags }: CounterStep, firsts: Firsts): void {
  const counter = name === null ? null : api.counter_get_named(name);
  if (name === null) act === "reset" ? api.counter_reset() : api.counter_bump(amount);
  else if (act === "create") {
    const created = api.counter_create(name, amount, flags);
    if (!firsts.has(name)) firsts.set(name, created);
  } else if (counter) act === "reset" ? api.counter_reset_value(counter) : api.counter_bump_value(counter, amount);
}

function isAlive(api: CounterApi, counter: CounterResource | undefined): boolean {
  try {
    return counter !== undefined && api.counter_get_meta(counter, api.COUNTER_META_NAME) === counter.name;
  } catch (error) {
    if (error instanceof ReferenceError) return false;
    throw error;
  }
}

function describe(api: CounterApi, firsts: Firsts): string {
  const named = COUNTER_NAMES.map((name) => {
    const counter = api.Counter.getNamed(name);
    return [
      counter && [counter.value, counter.getMeta(api.COUNTER_META_IS_PERSISTENT)],
      isAlive(api, firsts.get(name)),
    ];
  });
  return JSON.stringify([api.counter_get(), named]);
}

export function driveCounter(start: Start, scenario: CounterScenario, log: string[]): void {
  inNewFolder((folder) => {
    const open = (resetTime: number | undefined): Runtime =>
      start({
        modules: [counterModule],
        ini: {
          "counter.save_path": join(folder, "counters.json"),
          ...(resetTime !== undefined && { "counter.reset_time": resetTime }),
          ...(scenario.initialValue !== undefined && { "counter.initial_value": scenario.initialValue }),
        },
      });
    const firsts: Firsts = new Map();
    let runtime = open(scenario.resetTime);
    let rival: Runtime | undefined;
    playRequests(scenario.steps, {
      runtime: () => runtime,
      begin(ended, result) {
        // Also before the first step: the model has the file read at the start of each request.
        const state = describe(counterApi(runtime), firsts);
        if (ended) log.push(result?.report.count ? "a leak" : state);
      },
      take(step) {
        if (step.act === "mode") runtime.iniSet("counter.reset_time", step.flags % 3);
        else if (step.act === "rival") {
          rival ??= open(counterApi(runtime).COUNTER_RESET_NEVER);
          rival.request((other) => take(counterApi(other), step, firsts));
        } else take(counterApi(runtime), step, firsts);
        log.push(describe(counterApi(runtime), firsts));
      },
      between(ended) {
        if (ended?.act !== "restart") return;
        runtime.shutdown();
        firsts.clear();
        runtime = open(scenario.resetTime);
      },
    });
    runtime.shutdown();
    rival?.shutdown();
  });
}
