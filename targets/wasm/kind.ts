import { PROMISE_OPTIONS, type TargetKind } from "../kind.ts";
import { NAME_OPTIONS } from "../spec.ts";

export const wasmKind: TargetKind = {
  noun: "a .wasm file",
  claims: (file, magic) => magic === "\0asm" || (magic !== undefined && file.endsWith(".wasm")),
  options: [...PROMISE_OPTIONS, "prefix", ...NAME_OPTIONS],
  load: async (spec) => (await import("./adapter.ts")).loadWasm(spec),
};
