import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, dirname, join, resolve } from "node:path";
import { promisify } from "node:util";
import { InputError } from "../../cases/errors.ts";

/** With WASI, a panic's message is seen. */
const WASM_TARGETS = ["wasm32-wasip1", "wasm32-wasi", "wasm32-unknown-unknown"];
const MAX_OUTPUT_BYTES = 2 ** 28;
const SHOWN_OUTPUT_LENGTH = 8000;

export interface Toolchain {
  readonly rustc: string;
  readonly cargo: string;
  readonly version: string;
  /** `--target` and its value, or nothing. */
  readonly targetFlags: readonly string[];
  /** Where its programs run, since rustup chooses a toolchain by the folder. */
  readonly folder: string;
}

/** Throws the tool's own words. `task` completes "Cannot …". */
export async function runTool(
  program: string,
  flags: readonly string[],
  cwd: string,
  task: string,
  variables: NodeJS.ProcessEnv = {},
): Promise<string> {
  try {
    const env = { ...process.env, ...variables };
    return (await promisify(execFile)(program, flags, { cwd, env, maxBuffer: MAX_OUTPUT_BYTES })).stdout;
  } catch (error) {
    const { stderr, message, code } = error as { stderr?: string; message: string; code?: string };
    const words = code === "ENOENT" ? `${program} was not found` : stderr?.trim() || message;
    const start = Math.max(0, words.search(/^error\b/m));
    throw new InputError(`Cannot ${task}:\n${words.slice(start, start + SHOWN_OUTPUT_LENGTH)}`);
  }
}

function onPath(name: string): string[] {
  if (name.includes("/")) return [resolve(name)];
  const files = (process.env.PATH ?? "").split(delimiter).map((folder) => resolve(folder, name));
  return [...new Set(files)].filter((file) => existsSync(file));
}

/** The one that RUSTC names, or else the first in PATH that can compile for the target. */
export async function findToolchain(folder: string, isWasm: boolean): Promise<Toolchain> {
  const { RUSTC: named, CARGO: cargo } = process.env;
  const ask = (rustc: string, ...flags: string[]): Promise<string | undefined> =>
    runTool(rustc, flags, folder, "ask rustc").catch(() => undefined);
  let hasOne = false;
  for (const rustc of named ? onPath(named).slice(0, 1) : onPath("rustc")) {
    const version = await ask(rustc, "-vV");
    if (version === undefined) continue;
    hasOne = true;
    // A newer cargo passes flags that an older rustc refuses.
    const beside = join(dirname(rustc), "cargo");
    const found = { rustc, version, folder, cargo: cargo || (existsSync(beside) ? beside : "cargo") };
    if (!isWasm) return { ...found, targetFlags: [] };
    const libraries = join((await ask(rustc, "--print", "sysroot"))?.trim() ?? "", "lib/rustlib");
    const target = WASM_TARGETS.find((name) => existsSync(join(libraries, name)));
    if (target) return { ...found, targetFlags: ["--target", target] };
  }
  if (hasOne)
    throw new InputError(
      "--bits 32 needs Rust's library for wasm32: rustup target add wasm32-wasip1 (Debian: libstd-rust-dev-wasm32)",
    );
  throw new InputError(named ? `RUSTC is "${named}", which does not run` : "No Rust compiler was found (set RUSTC)");
}
