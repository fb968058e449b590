import { basename, extname, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { InputError, messageOf } from "../../cases/errors.ts";
import type { Engine } from "../../engine/engine.ts";
import { engineFrom } from "../from-adapter.ts";
import type { TargetSpec } from "../spec.ts";
import { objectAdapter } from "./adapter.ts";
import type { AnyHeap, Target } from "./target.ts";

export async function loadModule(spec: TargetSpec): Promise<Engine> {
  const file = spec.target;
  let loaded: { default?: Target<AnyHeap> };
  try {
    loaded = await importModule(resolve(file));
  } catch (error) {
    throw new InputError(`Cannot load ${file}: ${messageOf(error)}`);
  }
  if (loaded.default === undefined)
    throw new InputError(`${file} has no default export; it should be a target: { name, create() }`);
  const adapter = objectAdapter(loaded.default, basename(file, extname(file)));
  return engineFrom({ ...adapter, info: { ...adapter.info, files: [resolve(file)] } }, spec);
}

async function importModule(path: string): Promise<{ default?: Target<AnyHeap> }> {
  try {
    if (!extname(path).endsWith("ts")) return await import(pathToFileURL(path).href);
  } catch (error) {
    // JavaScript that imports TypeScript needs the same help as TypeScript does.
    if ((error as { code?: string } | undefined)?.code !== "ERR_UNKNOWN_FILE_EXTENSION") throw error;
  }
  const { createJiti } = await import("jiti");
  // jiti's interop would put a proxy between the target's own modules.
  return createJiti(import.meta.url, { interopDefault: false }).import(path);
}
