import { existsSync, readFileSync, statSync } from "node:fs";
import { extname } from "node:path";
import { InputError } from "../properties/errors.ts";

export const C_FUNCTIONS = ["malloc", "free", "realloc", "calloc", "alignedAlloc", "usableSize"] as const;
export type CFunction = (typeof C_FUNCTIONS)[number];

/** A target as the command line names it. Plain data, so that a worker process can load the same one. */
export interface TargetSpec {
  /** `zendmm`, `php`, `runtime`, or a file. */
  readonly target: string;
  readonly prefix?: string;
  /** Function names that override those found by themselves. */
  readonly names?: Readonly<Partial<Record<CFunction, string>>>;
  readonly alignment?: number;
  readonly coalesces?: boolean;
  /** For `php`: compare our heap with it, in the model's place. */
  readonly differential?: boolean;
  readonly libphp?: string;
  /** Plant a fault, to prove that a pipeline can fail. */
  readonly canary?: boolean;
}

export type TargetKind = "zendmm" | "php" | "runtime" | "module" | "wasm" | "native";

const MODULE_ENDINGS = [".js", ".mjs", ".cjs", ".ts", ".mts", ".cts"];
const LIBRARY_NAME = /\.(so(\.\d+)*|dylib|dll)$/;

export function kindOf({ target }: TargetSpec): TargetKind {
  if (target === "zendmm" || target === "php" || target === "runtime") return target;
  if (!existsSync(target)) {
    // A bare name is for the system's library search.
    if (LIBRARY_NAME.test(target) && !/[\\/]/.test(target)) return "native";
    throw new InputError(
      `No such target: ${target}. Give zendmm, php, runtime, or a module, .wasm or shared library file`,
    );
  }
  if (!statSync(target).isFile()) throw new InputError(`The target ${target} is not a file`);
  if (MODULE_ENDINGS.includes(extname(target))) return "module";
  if (LIBRARY_NAME.test(target)) return "native";
  const magic = readFileSync(target).subarray(0, 4).toString("latin1");
  if (magic === "\0asm" || extname(target) === ".wasm") return "wasm";
  if (magic === "\x7fELF") return "native";
  throw new InputError(
    `The target ${target} is neither a module (${MODULE_ENDINGS.join(", ")}), WebAssembly nor a shared library`,
  );
}

export function flagFor(name: CFunction): string {
  return `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

/** Refuses flags that would be silently ignored. */
export function requireFittingFlags(spec: TargetSpec): void {
  const kind = kindOf(spec);
  const compiled = kind === "wasm" || kind === "native";
  if (!compiled && (spec.prefix !== undefined || Object.keys(spec.names ?? {}).length > 0)) {
    throw new InputError("--prefix and the function name flags are for .wasm files and shared libraries");
  }
  if (!compiled && kind !== "module" && (spec.alignment !== undefined || spec.coalesces)) {
    throw new InputError(`--alignment and --coalesces do not apply to ${kind}`);
  }
  if (kind !== "php" && (spec.differential || spec.libphp))
    throw new InputError("--differential and --libphp are for the target php");
  if (kind === "runtime" && spec.canary) throw new InputError("--canary needs an allocator as its target, not runtime");
}
