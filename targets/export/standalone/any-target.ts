/* The entry of an exported program whose target may be a WebAssembly module. */
import { InputError } from "../../../cases/errors.ts";
import type { Adapter } from "../../../engine/adapter.ts";
import { NAME_OPTIONS } from "../../spec.ts";
import { wasmAdapter } from "../../wasm/adapter.ts";
import { main as playModule } from "./module.ts";
import { playAndExit, type Terms } from "./play.ts";

const MAX_BYTES = 2 ** 31;

export async function main(list: readonly unknown[], terms: Terms, file?: string): Promise<never> {
  return file?.endsWith(".wasm") ? playAndExit(list, terms, load(file, terms)) : playModule(list, terms, file);
}

/** A module that is recognized by itself keeps its toolchain's conventions, which naming its functions would lose. */
function load(file: string, { symbols = {}, init, promises }: Terms): Adapter {
  const adapterWith = (names: object): Adapter =>
    wasmAdapter(
      { target: file, init, trapsToRefuse: promises?.trapsToRefuse, ...names },
      { file, name: file, files: [] },
      MAX_BYTES,
    );
  try {
    const adapter = adapterWith({});
    if (symbols.malloc === "malloc" || adapter.info.symbols?.malloc === symbols.malloc) return adapter;
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
  }
  return adapterWith(Object.fromEntries(NAME_OPTIONS.map((name) => [name, symbols[name]])));
}
