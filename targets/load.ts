import type { Adapter } from "../properties/adapter.ts";
import { allocatorEngine, type Engine } from "../properties/search/engine.ts";
import { withCanary } from "./canary.ts";
import { kindOf, type TargetKind, type TargetSpec } from "./spec.ts";

// Each kind is imported only when asked for: workers are started often, and some kinds need optional packages.
const LOADERS: Record<Exclude<TargetKind, "runtime">, (spec: TargetSpec) => Promise<Adapter>> = {
  zendmm: async () => (await import("./zendmm/adapter.ts")).zendAdapter(process.env),
  php: async (spec) => (await import("./php/adapter.ts")).phpAdapter(spec),
  module: async (spec) => (await import("./module.ts")).loadModule(spec),
  wasm: async (spec) => (await import("./wasm/adapter.ts")).wasmAdapter(spec),
  native: async (spec) => (await import("./native/adapter.ts")).nativeAdapter(spec),
};

/** Loads the target's code into this process. */
export async function loadEngine(spec: TargetSpec): Promise<Engine> {
  const kind = kindOf(spec);
  if (kind === "runtime") return (await import("./runtime/engine.ts")).runtimeEngine();
  const adapter = await LOADERS[kind](spec);
  return allocatorEngine(spec.canary ? withCanary(adapter) : adapter);
}
