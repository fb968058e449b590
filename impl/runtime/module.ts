import type { Heap } from "../heap.ts";
import type { IniDefinition } from "./ini/entry.ts";
import type { Runtime } from "./runtime.ts";

/** What a module's hooks and functions are given. There is one for each module in each runtime. */
export interface ModuleContext<Globals = unknown> {
  readonly runtime: Runtime;
  readonly heap: Heap;
  readonly globals: Globals;
  /** In MINIT only. The entries are removed when the module stops. */
  registerIni(entries: readonly IniDefinition<Globals>[]): void;
  /** In MINIT only. Makes a constant or a class available as `runtime.lookUp(name)`. */
  register(name: string, value: unknown): void;
}

/** A PHP extension. A start-up hook fails by returning false, by bailing out or by throwing. */
export interface Module<Globals = unknown> {
  readonly name: string;
  readonly version?: string;
  /** Modules that must start first. Without them, this one is dropped with a warning. */
  readonly requires?: readonly string[];
  /** Modules that start first if they are there. */
  readonly optional?: readonly string[];
  /** Called as `runtime.call(name, ...values)`. */
  readonly functions?: Readonly<Record<string, ModuleFunction<Globals>>>;
  globalsCtor?(runtime: Runtime): Globals;
  minit?(context: ModuleContext<Globals>): unknown;
  rinit?(context: ModuleContext<Globals>): unknown;
  rshutdown?(context: ModuleContext<Globals>): unknown;
  postDeactivate?(context: ModuleContext<Globals>): unknown;
  mshutdown?(context: ModuleContext<Globals>): unknown;
  globalsDtor?(context: ModuleContext<Globals>): unknown;
  unload?(): unknown;
  /** Rows for `moduleInfo`. */
  info?(context: ModuleContext<Globals>): Readonly<Record<string, string>>;
}

/** Declared as a method, so that a `Module<Globals>` can stand in a list of modules. */
export type ModuleFunction<Globals> = { call(context: ModuleContext<Globals>, ...values: never[]): unknown }["call"];

/** Hooks into the engine itself, as debuggers and opcode caches do. */
export interface ZendExtension {
  readonly name: string;
  readonly version: string;
  startup?(runtime: Runtime): unknown;
  activate?(runtime: Runtime): unknown;
  deactivate?(runtime: Runtime): unknown;
  shutdown?(runtime: Runtime): unknown;
}

// biome-ignore format: a list
export const MODULE_FIELDS: readonly (keyof Module)[] = [
  "version", "requires", "optional", "functions", "globalsCtor", "minit", "rinit", "rshutdown", "postDeactivate",
  "mshutdown", "globalsDtor", "unload", "info",
];
export const ZEND_EXTENSION_FIELDS: readonly (keyof ZendExtension)[] = [
  "startup",
  "activate",
  "deactivate",
  "shutdown",
];

/** Only adds types. */
export function defineModule<Globals>(module: Module<Globals>): Module<Globals> {
  return module;
}
