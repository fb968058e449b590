import { basename, resolve } from "node:path";
import { PROMISE_OPTIONS, type TargetKind } from "../kind.ts";
import { NAME_OPTIONS } from "../spec.ts";

export const wasmKind: TargetKind = {
  noun: "a .wasm file",
  claims: (file, magic) => magic === "\0asm" || (magic !== undefined && file.endsWith(".wasm")),
  options: [...PROMISE_OPTIONS, "prefix", ...NAME_OPTIONS, "init", "arena", "arenaAlignment"],
  load: async (spec, maxBytes) =>
    (await import("./adapter.ts")).loadWasm(
      spec,
      {
        file: spec.target,
        name: basename(spec.target, ".wasm"),
        files: [resolve(spec.target)],
      },
      maxBytes,
    ),
};
