import { extname, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { ConfigError } from "../errors.ts";
import type { Module } from "./module.ts";

/** The code that is loaded, by path. It holds no state: a module's state is its globals. */
const loaded = new Map<string, Promise<Module>>();
const paths = new WeakMap<Module, string>();
let loadCount = 0;

/** The default export of a JavaScript or TypeScript file. Once the module has been unloaded, the file is read anew. */
export function loadModule(file: string): Promise<Module> {
  const path = resolve(file);
  const loading = loaded.get(path) ?? importAnew(path);
  loaded.set(path, loading);
  return loading;
}

export function isFromFile(module: Module): boolean {
  return paths.has(module);
}

export function forgetFile(module: Module): void {
  loaded.delete(paths.get(module) ?? "");
}

async function importAnew(path: string): Promise<Module> {
  try {
    const { default: module }: { default?: Module } = extname(path).endsWith("ts")
      ? await (await import("jiti")).createJiti(import.meta.url, { moduleCache: false }).import(path)
      : await import(`${pathToFileURL(path).href}?load=${++loadCount}`);
    if (typeof module?.name !== "string") throw new Error("its default export is not a module with a name");
    paths.set(module, path);
    return module;
  } catch (cause) {
    loaded.delete(path);
    throw new ConfigError(`Unable to load module '${path}': ${(cause as Error | undefined)?.message}`, { cause });
  }
}
