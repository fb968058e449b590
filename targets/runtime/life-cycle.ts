import { ConfigError, HeapError } from "../../impl/errors.ts";
import type { Heap, RequestResult } from "../../impl/heap.ts";
import type { Runtime } from "../../impl/runtime/index.ts";
import type { Deed, LifeCycleScenario } from "../../model/runtime/life-cycle.ts";
import type { Start } from "./requests.ts";

const MODULE_HOOKS = ["minit", "rinit", "rshutdown", "postDeactivate", "mshutdown", "globalsDtor", "unload"];
const ZEND_HOOKS = ["startup", "activate", "deactivate", "shutdown"];
const KEPT_TEXT = "outlives every request";

class PlannedError extends Error {}

/** Makes hooks that log their call and then do their deeds. */
class Cast {
  deeds: readonly Deed[] = [];
  heap: Heap | undefined = undefined;
  /** The place of the deed that made each leak, by pointer. */
  readonly leaks: Map<number, number> = new Map();
  private readonly log: string[];

  constructor(log: string[]) {
    this.log = log;
  }

  hooks(who: string, names: readonly string[]): Record<string, () => unknown> {
    return Object.fromEntries(names.map((hook) => [hook, () => this.act(who, hook)]));
  }

  act(who: string, hook: string): unknown {
    const heap = this.heap as Heap;
    this.log.push(`${who}.${hook}`);
    for (const [place, { act, ...deed }] of this.deeds.entries()) {
      if (deed.who !== who || deed.hook !== hook) continue;
      if (act === "refuse") return false;
      if (act === "promise") return Promise.reject(new PlannedError());
      if (act === "throw") throw new PlannedError();
      if (act === "bailout") heap.bailout();
      if (act === "exhaust") heap.pemalloc(2 ** 40, !/activate|^r/i.test(hook));
      this.leaks.set(heap.emalloc(8 * (place + 1), { file: "deed", line: place }), place);
    }
    return undefined;
  }
}

export function driveLifeCycle(start: Start, scenario: LifeCycleScenario, log: string[]): void {
  const cast = new Cast(log);
  const runtime = startWith(start, cast, scenario, log);
  if (runtime === undefined) return;
  const { heap } = runtime;
  const kept = heap.allocString(KEPT_TEXT, true);
  log.push(`with ${[...runtime.versionBanner.matchAll(/with (\w+) v1/g)].map(([, name]) => name).join()}`);
  for (const deeds of scenario.steps) {
    cast.deeds = deeds;
    cast.leaks.clear();
    const result = unlessPlanned(() => runtime.request(() => cast.act("script", "run")));
    log.push(result ? describeEnd(result, cast.leaks) : "threw");
    log.push(`usage ${heap.usage}, persistent data ${heap.readString(kept) === KEPT_TEXT ? "intact" : "changed"}`);
    log.push(`emalloc between requests: ${outcomeOf(() => heap.emalloc(8))}`);
  }
  heap.verify();
  cast.deeds = scenario.deeds;
  const stop = (): string => {
    runtime.shutdown();
    return "stopped";
  };
  log.push(unlessPlanned(stop) ?? "threw");
}

function startWith(start: Start, cast: Cast, scenario: LifeCycleScenario, log: string[]): Runtime | undefined {
  const lender = {
    name: "lender",
    globalsCtor({ heap }: Runtime): void {
      cast.heap = heap;
    },
  };
  cast.deeds = scenario.deeds;
  try {
    return start({
      heap: { debug: scenario.debug },
      modules: [
        lender,
        ...scenario.modules.map((plan) => ({ ...plan, ...cast.hooks(plan.name, ["globalsCtor", ...MODULE_HOOKS]) })),
      ],
      zendExtensions: scenario.extensions.map((name) => ({ name, version: "1", ...cast.hooks(name, ZEND_HOOKS) })),
      stderr: (text) => text.startsWith("Warning") && log.push(`warning about ${/"(\w+)"/.exec(text)?.[1]}`),
    });
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    log.push(error.message);
    return undefined;
  }
}

function unlessPlanned<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch (error) {
    if (error instanceof PlannedError || /must be synchronous/.test(String(error))) return undefined;
    throw error;
  }
}

function outcomeOf(action: () => unknown): string {
  try {
    action();
    return "allowed";
  } catch (error) {
    if (error instanceof HeapError) return error.kind;
    throw error;
  }
}

function describeEnd({ ok, report }: RequestResult<unknown>, made: ReadonlyMap<number, number>): string {
  // A leak that is listed with the wrong pointer, size or site shows as -1.
  const places = (report.leaks ?? []).map(({ pointer, size, site }) =>
    site !== undefined && made.get(pointer) === site.line && size === 8 * (site.line + 1) ? site.line : -1,
  );
  const leaks = `${report.count} leaks of ${report.bytes} bytes: ${places.sort((a, b) => a - b).join()}`;
  return `${ok ? "ok" : "bailed out"}, ${report.clean ? "clean" : "unclean"}, ${leaks}`;
}
