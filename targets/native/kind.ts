import { PROMISE_OPTIONS, type TargetKind } from "../kind.ts";
import { NAME_OPTIONS } from "../spec.ts";
import { isSource } from "./build/languages.ts";
import { knownFault } from "./known-faults.ts";

const LIBRARY_NAME = /\.(so(\.\d+)*|dylib|dll)$/;

const RUNNER_OPTIONS = [
  "prefix",
  ...NAME_OPTIONS,
  "init",
  "arena",
  "arenaAlignment",
  "env",
  "noOsFaults",
  "sanitize",
  "threads",
  "threadModes",
] as const;

const loading: Required<Pick<TargetKind, "prepare" | "load">> = {
  prepare: async (spec) => (await import("./load.ts")).prepareNative(spec),
  load: async (spec, maxBytes) => (await import("./load.ts")).loadNative(spec, maxBytes),
};

export const sourceKind: TargetKind = {
  noun: "a C or C++ file",
  claims: (file, magic) => magic !== undefined && isSource(file),
  options: [...PROMISE_OPTIONS, ...RUNNER_OPTIONS, "source", "cflags", "bits", "coverage"],
  prepare: async (spec) =>
    spec.bits === 32 ? (await import("../wasm/build.ts")).prepareSources(spec) : loading.prepare(spec),
  load: async (spec, maxBytes) =>
    spec.bits === 32 ? (await import("../wasm/build.ts")).loadSources(spec, maxBytes) : loading.load(spec, maxBytes),
  coverageReader: async (spec) => (await import("./load.ts")).coverageReader(spec),
};

export const nativeKind: TargetKind = {
  noun: "a shared library",
  // A bare name is for the system's library search.
  claims: (file, magic) =>
    magic === "\x7fELF" || (LIBRARY_NAME.test(file) && (magic !== undefined || !/[\\/]/.test(file))),
  options: [...PROMISE_OPTIONS, ...RUNNER_OPTIONS],
  ...loading,
  knownFault,
};
