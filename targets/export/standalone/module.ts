/* The entry of an exported program for a JavaScript target. */
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import type { Adapter, Bindings } from "../../../engine/adapter.ts";
import { objectAdapter } from "../../javascript/adapter.ts";
import type { AnyHeap, Target } from "../../javascript/target.ts";
import { playAndExit, type Terms } from "./play.ts";

/** One of our own targets, with the calls that a JavaScript target has no name for. */
export interface BuiltIn {
  readonly target: Target<AnyHeap>;
  readonly calls: Partial<Bindings>;
}

export async function main(
  list: readonly unknown[],
  terms: Terms,
  file?: string,
  loadBuiltIn?: () => Promise<BuiltIn>,
): Promise<never> {
  if (file !== undefined)
    return playAndExit(list, terms, objectAdapter((await import(pathToFileURL(resolve(file)).href)).default));
  if (loadBuiltIn === undefined) throw new Error("Name the target module or .wasm file as the argument");
  const { target, calls } = await loadBuiltIn();
  const adapter = objectAdapter(target);
  const create: Adapter["create"] = (...values) => {
    const subject = adapter.create(...values);
    return subject && { ...subject, calls: { ...subject.calls, ...calls } };
  };
  return playAndExit(list, terms, { ...adapter, create, probeZero: undefined });
}
