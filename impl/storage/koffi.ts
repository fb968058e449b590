import type * as Koffi from "koffi";
import { ConfigError } from "../errors.ts";

let loaded: typeof Koffi | undefined;

/** Loads koffi on first use, with no static import, so that everything else runs in a browser. */
export function loadKoffi(neededFor: string): typeof Koffi {
  try {
    loaded ??= process.getBuiltinModule("node:module").createRequire(import.meta.url)("koffi") as typeof Koffi;
    return loaded;
  } catch (cause) {
    throw new ConfigError(`${neededFor} needs Node and the optional package koffi. Install it: npm install koffi`, {
      cause,
    });
  }
}

export function koffiLoads(): boolean {
  try {
    loadKoffi("");
    return true;
  } catch {
    return false;
  }
}
