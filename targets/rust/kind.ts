import { existsSync } from "node:fs";
import { basename, join } from "node:path";
import { PROMISE_OPTIONS, type TargetKind } from "../kind.ts";

export const rustKind: TargetKind = {
  noun: "a Rust file or crate",
  claims: (file, magic) =>
    magic !== undefined &&
    (file.endsWith(".rs") || basename(file) === "Cargo.toml" || existsSync(join(file, "Cargo.toml"))),
  options: [...PROMISE_OPTIONS, "init", "arena", "arenaAlignment", "env", "noOsFaults", "cflags", "bits"],
  prepare: async (spec) => (await import("./load.ts")).prepareRust(spec),
  load: async (spec, maxBytes) => (await import("./load.ts")).loadRust(spec, maxBytes),
};
