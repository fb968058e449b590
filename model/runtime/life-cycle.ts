/* Each model of the runtime turns a scenario into the lines that a correct runtime would log. */

/** What one hook of one extension does, beyond being called. The script's owner is "script". */
export interface Deed {
  readonly who: string;
  readonly hook: string;
  /**
   * `refuse` returns false, `promise` returns one, `exhaust` runs out of memory, and `leak` keeps 8 bytes times its
   * place in the list plus one.
   */
  readonly act: "bailout" | "exhaust" | "throw" | "promise" | "refuse" | "leak";
}

export interface ModulePlan {
  readonly name: string;
  readonly requires: readonly string[];
  readonly optional: readonly string[];
}

export interface LifeCycleScenario {
  readonly debug: boolean;
  readonly modules: readonly ModulePlan[];
  readonly extensions: readonly string[];
  /** At start and stop. */
  readonly deeds: readonly Deed[];
  /** One list for each request. */
  readonly steps: readonly (readonly Deed[])[];
}

const REFUSING_HOOKS = ["minit", "startup", "activate", "rinit"];

/** The hooks of one phase: start, a request, or stop. */
class Phase {
  failed = false;
  threw = false;
  readonly leaks: number[] = [];
  private readonly log: string[];
  private readonly deeds: readonly Deed[];

  constructor(log: string[], deeds: readonly Deed[]) {
    this.log = log;
    this.deeds = deeds;
  }

  /** True if the hook succeeds. */
  call(who: string, hook: string): boolean {
    this.log.push(`${who}.${hook}`);
    for (const [place, deed] of this.deeds.entries()) {
      if (deed.who !== who || deed.hook !== hook) continue;
      if (deed.act === "leak") this.leaks.push(place);
      else if (deed.act === "refuse" && !REFUSING_HOOKS.includes(hook)) return true;
      else {
        this.failed = true;
        this.threw ||= deed.act === "throw" || deed.act === "promise";
        return false;
      }
    }
    return true;
  }

  /** Stops at the first that fails. */
  callUntilFailure(names: readonly string[], hook: string): boolean {
    return names.every((name) => this.call(name, hook));
  }
}

function inStartOrder(modules: readonly ModulePlan[]): ModulePlan[] {
  if (modules.length === 0) return [];
  const waits = (names: readonly string[]): boolean => modules.some(({ name }) => names.includes(name));
  const first =
    modules.find(({ requires, optional }) => !waits([...requires, ...optional])) ??
    modules.find(({ requires }) => !waits(requires)) ??
    modules[0];
  return [first, ...inStartOrder(modules.filter((module) => module !== first))];
}

export function predictLifeCycle({ modules, extensions, deeds, steps, debug }: LifeCycleScenario): string[] {
  const log: string[] = [];
  const outside = new Phase(log, deeds);
  const running: string[] = [];
  const remove = (name: string, hooks: readonly string[]): void => {
    for (const hook of hooks) outside.call(name, hook);
  };
  const stopModules = (): void => {
    for (const name of running.toReversed()) remove(name, ["mshutdown", "globalsDtor", "unload"]);
  };
  for (const { name, requires } of inStartOrder(modules)) {
    if (requires.some((other) => !running.includes(other))) {
      log.push(`warning about ${name}`);
      continue;
    }
    const hasGlobals = outside.call(name, "globalsCtor");
    if (!hasGlobals || !outside.call(name, "minit")) {
      remove(name, hasGlobals ? ["globalsDtor", "unload"] : ["unload"]);
      stopModules();
      return [...log, `Unable to start ${name} module`];
    }
    running.push(name);
  }
  const kept = extensions.filter((name) => outside.call(name, "startup") || !log.push(`warning about ${name}`));
  log.push(`with ${kept.join()}`);
  for (const request of steps) predictRequest(log, new Phase(log, request), running, kept, debug);
  outside.threw = false;
  stopModules();
  for (const name of kept) outside.call(name, "shutdown");
  return [...log, outside.threw ? "threw" : "stopped"];
}

function predictRequest(log: string[], phase: Phase, modules: string[], extensions: string[], debug: boolean): void {
  if (phase.callUntilFailure(extensions, "activate") && phase.callUntilFailure(modules, "rinit")) {
    phase.call("script", "run");
    for (const name of modules.toReversed()) phase.call(name, "rshutdown");
  }
  phase.callUntilFailure(extensions, "deactivate");
  phase.callUntilFailure(modules.toReversed(), "postDeactivate");
  const leaks = phase.leaks.toSorted((a, b) => a - b);
  const bytes = leaks.reduce((total, place) => total + 8 * (place + 1), 0);
  const report = `${phase.failed ? "unclean" : "clean"}, ${leaks.length} leaks of ${bytes} bytes: ${debug ? leaks.join() : ""}`;
  log.push(phase.threw ? "threw" : `${phase.failed ? "bailed out" : "ok"}, ${report}`);
  log.push("usage 0, persistent data intact", "emalloc between requests: outside-request");
}
