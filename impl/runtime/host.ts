import { resolve } from "node:path";
import { markEntryPoints } from "../debug/site.ts";
import { HeapError } from "../errors.ts";
import type { Heap, RequestResult } from "../heap.ts";
import { optionsFromEnv } from "../options.ts";
import { nearMisses, requireKnownOptions } from "../spelling.ts";
import { coreModule, limitOf } from "./core-module.ts";
import { Guard, synchronous } from "./guard.ts";
import { readIniFile } from "./ini/file.ts";
import { IniRegistry, iniText } from "./ini/registry.ts";
import { IniSettings } from "./ini/settings.ts";
import { type Module, ZEND_EXTENSION_FIELDS, type ZendExtension } from "./module.ts";
import { foldName } from "./module-order.ts";
import { Modules } from "./modules.ts";
import { checkOptions, openHeap, type RuntimeOptions } from "./options.ts";
import type { RequestOptions, Runtime } from "./runtime.ts";
import type { HeapString } from "./values/string.ts";
import type { HashTable } from "./values/table.ts";
import { Values } from "./values/values.ts";
import { WorkingDirectory } from "./working-directory.ts";

const outsideRequest = (): Error =>
  new HeapError("outside-request", "Request-bound allocation outside a request: use persistent memory here");

/** The life cycle of a runtime and of its requests. */
class Host extends IniSettings implements Runtime {
  readonly heap: Heap;
  readonly startDirectory: string;
  readonly warn: (message: string) => void;
  private readonly modules: Modules;
  private readonly extensions: ZendExtension[] = [];
  private readonly values: Values;

  private directory: WorkingDirectory | undefined = undefined;
  private state: "starting" | "idle" | "in a request" | "stopped" = "starting";

  constructor(options: RuntimeOptions) {
    const { env = process.env, iniFile, ini = {}, stderr = (text) => process.stderr.write(text) } = options;
    const given = Object.entries(ini).map(([name, value]) => [name, iniText(value)] as const);
    const warn = (message: string): void => stderr(`Warning: ${message}\n`);
    const configured = new Map([...Object.entries(iniFile ? readIniFile(iniFile, { env, warn }) : {}), ...given]);
    super(new IniRegistry(configured, warn));
    const { memoryLimit = "128M", reportMemleaks = true } = options.heap ?? {};
    const masterLimit = configured.get("memory_limit") ?? String(memoryLimit);
    this.warn = warn;
    this.startDirectory = resolve(options.cwd ?? ".");
    this.heap = openHeap({ ...optionsFromEnv(env), stderr, ...options.heap }, masterLimit);
    this.values = new Values(this.heap);
    this.modules = new Modules(this, this.ini, env.ZEND_DONT_UNLOAD_MODULES !== undefined);
    this.allowAllocation(false);
    this.start([coreModule(String(memoryLimit), reportMemleaks), ...(options.modules ?? [])], options.zendExtensions);
  }

  get isInRequest(): boolean {
    return this.state === "in a request";
  }

  get versionBanner(): string {
    return ["allocheck runtime", ...this.extensions.map(({ name, version }) => `    with ${name} v${version}`)].join(
      "\n",
    );
  }

  get cwd(): WorkingDirectory {
    if (this.directory === undefined) throw new Error("There is no working directory outside a request");
    return this.directory;
  }

  request<Value>(script: (runtime: Runtime) => Value, options: RequestOptions = {}): RequestResult<Value> {
    requireKnownOptions(options, ["script"], "request");
    this.requireIdle("start a request");
    return this.heap.allocators.status.runAlone(() => this.serve(script, options));
  }

  call(name: string, ...values: unknown[]): unknown {
    const registered = this.modules.functions.get(foldName(name));
    if (registered === undefined) throw new ReferenceError(`Call to undefined function ${name}()`);
    return registered.value(...(values as never[]));
  }

  lookUp(name: string): unknown {
    const registered = this.modules.symbols.get(name);
    if (registered === undefined) throw new ReferenceError(`No module has registered ${name}`);
    return registered.value;
  }

  moduleInfo(name: string): string {
    const { module, context } = this.modules.find(name) ?? {};
    if (!module || !context) throw new ReferenceError(`Module "${name}" is not loaded`);
    const rows = Object.entries({
      ...(module.version && { version: module.version }),
      ...synchronous(module.info?.(context), "info"),
    });
    const tables = [rows, this.ini.describe(module.name)].filter((table) => table.length > 0);
    return `${[module.name, ...tables.map((table) => table.map((row) => row.join(" => ")).join("\n"))].join("\n\n")}\n`;
  }

  createString(content: string | Uint8Array, persistent = false): HeapString {
    return this.values.createString(content, persistent);
  }

  createTable(persistent = false): HashTable {
    return this.values.createTable(persistent);
  }

  shutdown(): void {
    if (this.state === "stopped") return;
    this.requireIdle("shut down");
    const guard = new Guard();
    this.stop(guard);
    guard.rethrow();
  }

  private start(modules: readonly Module[], extensions: readonly ZendExtension[] = []): void {
    const guard = new Guard();
    try {
      this.modules.startAll(modules, guard);
    } catch (error) {
      this.stop(guard);
      throw error;
    }
    for (const extension of extensions) {
      for (const slip of nearMisses(extension, ZEND_EXTENSION_FIELDS))
        this.warn(`Zend extension "${extension.name}" ${slip}`);
      try {
        if (synchronous(extension.startup?.(this), "startup") === false) throw new Error("startup returned false");
        this.extensions.push(extension);
      } catch (error) {
        this.warn(`Zend extension "${extension.name}" is dropped: ${(error as Error | undefined)?.message}`);
      }
    }
    this.state = "idle";
  }

  private stop(guard: Guard): void {
    this.state = "stopped";
    this.modules.stopAll(guard);
    for (const extension of this.extensions) guard.run(() => synchronous(extension.shutdown?.(this), "shutdown"));
    this.heap.dispose();
  }

  private serve<Value>(script: (runtime: Runtime) => Value, options: RequestOptions): RequestResult<Value> {
    const { heap } = this;
    const guard = new Guard();
    const usualScript = heap.script;
    let value: Value | undefined;
    this.state = "in a request";
    this.directory = new WorkingDirectory(this.startDirectory);
    heap.script = options.script ?? usualScript;
    heap.allocators.status.clean = true;
    this.allowAllocation(true);
    if (guard.run(() => this.activate())) {
      guard.run(() => {
        value = synchronous(script(this), "A request");
      });
      for (const { module, context } of this.modules.started.toReversed())
        guard.run(() => synchronous(module.rshutdown?.(context), "RSHUTDOWN"));
    }
    this.deactivate(guard);
    const report = this.resetHeap(guard);
    heap.script = usualScript;
    this.state = "idle";
    guard.rethrow();
    return guard.bailout ? { ok: false, bailout: guard.bailout, report } : { ok: true, value: value as Value, report };
  }

  private activate(): void {
    for (const extension of this.extensions) {
      if (synchronous(extension.activate?.(this), "activate") === false)
        this.heap.bailout(`Unable to activate ${extension.name}`);
    }
    for (const { module, context } of this.modules.started) {
      if (synchronous(module.rinit?.(context), "RINIT") === false)
        this.heap.bailout(`RINIT of module ${module.name} failed`);
    }
  }

  private deactivate(guard: Guard): void {
    guard.run(() => {
      for (const extension of this.extensions) synchronous(extension.deactivate?.(this), "deactivate");
    });
    guard.run(() => {
      for (const { module, context } of this.modules.started.toReversed())
        synchronous(module.postDeactivate?.(context), "postDeactivate");
    });
    // Whether leaks are reported is the request's own choice, though its settings are restored first.
    const { reportMemleaks } = this.heap;
    this.ini.restoreAll(guard);
    this.heap.reportMemleaks = reportMemleaks;
    guard.run(() => this.directory?.closeAll());
    this.directory = undefined;
  }

  private resetHeap(guard: Guard): RequestResult<unknown>["report"] {
    const { heap } = this;
    let report: RequestResult<unknown>["report"] = { clean: false, count: 0, bytes: 0 };
    guard.run(() => this.values.endRequest());
    guard.run(() => {
      report = heap.reset({ unclean: !guard.isClean });
    });
    this.allowAllocation(false);
    heap.setLimit(limitOf(this.iniString("memory_limit")));
    heap.reportMemleaks = this.iniBoolean("report_memleaks");
    return report;
  }

  private allowAllocation(isAllowed: boolean): void {
    const { zend } = this.heap.allocators;
    if (zend) zend.closed = isAllowed ? undefined : outsideRequest;
  }

  private requireIdle(action: string): void {
    if (this.state !== "idle") throw new Error(`Cannot ${action}: the runtime is ${this.state}`);
  }
}

markEntryPoints(Host.prototype, ["createString", "createTable"]);

/** Starts every extension. Throws `ConfigError` if a module fails, after stopping those that had started. */
export function createRuntime(options: RuntimeOptions = {}): Runtime {
  checkOptions(options);
  return new Host(options);
}
