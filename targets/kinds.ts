import { closeSync, existsSync, openSync, readSync, statSync } from "node:fs";
import { join } from "node:path";
import { InputError, messageOf } from "../cases/errors.ts";
import { javaScriptKind } from "./javascript/kind.ts";
import type { TargetKind } from "./kind.ts";
import { nativeKind, sourceKind } from "./native/kind.ts";
import { phpKind } from "./php/kind.ts";
import { runtimeKind } from "./runtime/kind.ts";
import { rustKind } from "./rust/kind.ts";
import { flagFor, type TargetOptions, type TargetSpec } from "./spec.ts";
import { wasmKind } from "./wasm/kind.ts";
import { zendmmKind } from "./zendmm/kind.ts";

/** The first that claims a file gets it. */
const KINDS: readonly TargetKind[] = [
  zendmmKind,
  phpKind,
  runtimeKind,
  javaScriptKind,
  wasmKind,
  sourceKind,
  rustKind,
  nativeKind,
];

export const DEFAULT_TARGET = "zendmm";

/** The kind whose cases have this label, if it is a built-in one. */
export function kindLabelled(label: string): TargetKind | undefined {
  return KINDS.find(({ names }) => names?.includes(label));
}

export function kindOf({ target }: TargetSpec): TargetKind {
  const builtIn = KINDS.find(({ names }) => names?.[0] === target);
  if (builtIn) return builtIn;
  const magic = existsSync(target) ? magicOf(target) : undefined;
  const kind = KINDS.find(({ claims }) => claims?.(target, magic));
  if (kind) return kind;
  const choices = KINDS.map(({ noun }) => noun).join(", ");
  throw new InputError(
    magic === undefined
      ? `No such target: ${target}. Give one of: ${choices}`
      : `The target ${target} is none of: ${choices}`,
  );
}

/** Refuses options that would be silently ignored. */
export function requireFittingOptions(spec: TargetSpec): void {
  const { options, noun } = kindOf(spec);
  const { target, ...given } = spec;
  const misfit = (Object.keys(given) as (keyof TargetOptions)[]).find(
    (option) => given[option] !== undefined && !options.includes(option),
  );
  if (misfit === undefined) return;
  const takers = KINDS.filter((kind) => kind.options.includes(misfit)).map((kind) => kind.noun);
  throw new InputError(`${flagFor(misfit)} does not apply to ${noun}. It is for: ${takers.join(", ")}`);
}

function magicOf(file: string): string {
  if (existsSync(join(file, "Cargo.toml"))) return "";
  if (!statSync(file).isFile())
    throw new InputError(`The target ${file} is not a file, nor a folder with a Cargo.toml`);
  try {
    const [descriptor, start] = [openSync(file, "r"), Buffer.alloc(4)];
    readSync(descriptor, start);
    closeSync(descriptor);
    return start.toString("latin1");
  } catch (error) {
    throw new InputError(`Cannot read ${file}: ${messageOf(error)}`);
  }
}
