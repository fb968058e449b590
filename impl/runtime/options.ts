import { ConfigError } from "../errors.ts";
import { createHeap, type Heap } from "../heap.ts";
import type { HeapOptions } from "../options.ts";
import { requireKnownOptions } from "../spelling.ts";
import { limitOf } from "./core-module.ts";
import type { IniText } from "./ini/entry.ts";
import type { Module, ZendExtension } from "./module.ts";

export interface RuntimeOptions {
  modules?: readonly Module[];
  zendExtensions?: readonly ZendExtension[];
  /** The path of a php.ini. */
  iniFile?: string;
  /** Master values, over those of `iniFile`. */
  ini?: Readonly<Record<string, IniText>>;
  /** Over what the `ZEND_MM_*` variables say. */
  heap?: HeapOptions;
  /** Default: the process's. */
  env?: Readonly<Record<string, string | undefined>>;
  /** Where each request's working directory starts. Default: the process's. */
  cwd?: string;
  /** Takes warnings and leak reports. Default: standard error. */
  stderr?: (text: string) => void;
}

const OPTION_NAMES = ["modules", "zendExtensions", "iniFile", "ini", "heap", "env", "cwd", "stderr"];
const HEAP_DEFAULT_CAPACITY = 2 ** 30;

export function checkOptions(options: RuntimeOptions): void {
  requireKnownOptions(options, OPTION_NAMES, "runtime");
  for (const list of [options.modules ?? [], options.zendExtensions ?? []]) {
    if (!Array.isArray(list)) throw new ConfigError("The options 'modules' and 'zendExtensions' must be arrays");
    if (list.some((each) => typeof each?.name !== "string"))
      throw new ConfigError("Every module and Zend extension needs a name; for a file, use loadModule");
  }
}

/** Any request may raise `memory_limit`, and a heap's capacity is fixed, so a runtime takes the largest there is. */
export function openHeap(options: HeapOptions, masterLimit: string): Heap {
  if (options.capacity !== undefined) return createHeap(options);
  const isNeeded = limitOf(masterLimit) > HEAP_DEFAULT_CAPACITY;
  // A handler of the user's own may commit all that it is asked for, and is promised one `init`.
  if (typeof options.storage === "object" && !isNeeded) return createHeap(options);
  try {
    return createHeap({ ...options, capacity: "2G" });
  } catch (error) {
    if (isNeeded) throw error;
    return createHeap(options);
  }
}
