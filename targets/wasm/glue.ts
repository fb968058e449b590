/* An Emscripten release build minifies its names. The script that loads it has the real ones. It is read, never run. */
import { readdirSync, readFileSync, statSync } from "node:fs";
import { basename, dirname, extname, join } from "node:path";

const MAX_SCRIPT_BYTES = 2 ** 25;
const MEMBER = String.raw`(?:\.([\w$]+)|\[["']([\w$]+)["']\])`;
/** Such as `_malloc = Module["_malloc"] = wasmExports["k"]`, `c._malloc=b.k` or `_malloc=Module.asm.k`. */
const EXPORT = new RegExp(
  String.raw`(?<![\w$])_(\w+)(?:["']\])?\s*=\s*(?:[\w$]+\s*=\s*)?[\w$]+(?:\.asm|\[["']asm["']\])?${MEMBER}(?![\w$.[]|\s*=)`,
  "g",
);
/** Such as `k: _emscripten_get_now`, or, once that name is minified too, `k: () => Date.now()`. */
const IMPORT =
  /[{,]\s*(?:\/\*\*[^/]*\/\s*)?["']?([\w$]{1,3})["']?\s*:\s*(?:_(\w{3,})(?=\s*[,}])|\(\)\s*=>\s*(\w+\.now|\d{9,}))/g;

export interface Glue {
  /** From the C name to the minified one. */
  readonly exports: ReadonlyMap<string, string>;
  /** From the minified name to the C one. */
  readonly imports: ReadonlyMap<string, string>;
}

export const NO_GLUE: Glue = { exports: new Map(), imports: new Map() };

export function readGlue(script: string, isExported: (name: string) => boolean): Glue {
  const exports = [...script.matchAll(EXPORT)].map(([, name, dotted, quoted]) => [name, dotted ?? quoted] as const);
  const imports = [...script.matchAll(IMPORT)].map(
    ([, minified, name, value]) =>
      [minified, name ?? (value?.endsWith("now") ? value : "emscripten_get_heap_max")] as const,
  );
  return { exports: new Map(exports.filter(([, minified]) => isExported(minified))), imports: new Map(imports) };
}

/** From a script beside the module that has its name, or else mentions it. */
export function findGlue(file: string, isExported: (name: string) => boolean): Glue {
  const folder = dirname(file);
  const isNamesake = (name: string): boolean => basename(name, extname(name)) === basename(file, ".wasm");
  const scripts = readdirSync(folder).filter((name) => /\.[cm]?js$/.test(name));
  for (const name of [...scripts.filter(isNamesake), ...scripts.filter((other) => !isNamesake(other))]) {
    const found = statSync(join(folder, name), { throwIfNoEntry: false });
    const script = found?.isFile() && found.size < MAX_SCRIPT_BYTES ? readFileSync(join(folder, name), "latin1") : "";
    const glue = isNamesake(name) || script.includes(basename(file)) ? readGlue(script, isExported) : NO_GLUE;
    if (glue.exports.size > 0) return glue;
  }
  return NO_GLUE;
}
