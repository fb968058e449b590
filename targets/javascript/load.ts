import { basename, extname, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { InputError, messageOf } from "../../cases/errors.ts";
import type { Engine } from "../../engine/engine.ts";
import { engineFrom } from "../from-adapter.ts";
import type { TargetSpec } from "../spec.ts";
import { objectAdapter } from "./adapter.ts";
import { loadedFiles, noteFilesRead } from "./loaded-files.ts";
import type { AnyHeap, Target } from "./target.ts";

type Exports = { readonly default?: Exports; readonly create?: unknown } | undefined;

export interface PreparedModule extends TargetSpec {
  /** With `--coverage`: the folder in which workers save what they have run. */
  readonly records?: string;
}

export async function loadModule(spec: PreparedModule): Promise<Engine> {
  const file = spec.target;
  let loaded: Exports;
  const saveCoverage = spec.records ? (await import("./coverage/record.ts")).recordCoverage(spec.records) : undefined;
  noteFilesRead();
  try {
    loaded = await importModule(resolve(file));
  } catch (error) {
    throw new InputError(`Cannot load ${file}: ${messageOf(error)}`);
  }
  const target = targetIn(loaded);
  if (target === undefined)
    throw new InputError(`${file} has no default export; it should be a target: { name, create() }`);
  const adapter = objectAdapter(target, basename(file, extname(file)));
  const entry = resolve(file);
  const info = { ...adapter.info, files: [entry], loadsMoreFiles: true };
  return { ...engineFrom({ ...adapter, info }, spec), loadedFiles: () => loadedFiles(entry), saveCoverage };
}

/** Compilers turn `export default` into `exports.default`, which Node wraps again; jiti does not wrap `module.exports`. */
function targetIn(loaded: Exports): Target<AnyHeap> | undefined {
  const layers = [loaded?.default, loaded?.default?.default, loaded];
  return (layers.find((layer) => layer?.create !== undefined) ?? layers[1] ?? layers[0]) as Target<AnyHeap> | undefined;
}

async function importModule(path: string): Promise<Exports> {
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
