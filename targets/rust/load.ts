/* Rust is built here, and then checked as a shared library or as a wasm module. */
import { readFileSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { InputError } from "../../cases/errors.ts";
import type { Engine } from "../../engine/engine.ts";
import { splitWords } from "../native/build/compiler.ts";
import { buildProgram } from "../native/build/program.ts";
import { Elf } from "../native/elf.ts";
import { loadNative, prepareProgram } from "../native/load.ts";
import type { TargetSpec } from "../spec.ts";
import { type Binary, loadWasm } from "../wasm/adapter.ts";
import { compileCrate, compileFile } from "./crate.ts";
import { link } from "./link.ts";
import { findToolchain } from "./toolchain.ts";

const GLOBAL_ALLOCATOR = /^[^/\n]*#\[[^\]]*\bglobal_allocator\b/m;
/** Code without any of these has nothing but its static data, whatever the standard library imports for its panics. */
const REACHES_OUT =
  /\b(System|thread_local|libc|asm|std::(thread|fs|os|env|\{[^}]*\b(thread|fs|os|env)))\b|extern\s*("\w+"\s*)?\{/;
const ALLOCATES = /\b(Box|Vec|vec|String|Arc|Rc|collections)\b|\balloc::(alloc(_zeroed)?\b(?!::)|\{[^}]*\balloc\b|\*)/;

interface Prepared extends TargetSpec {
  readonly binary?: Binary;
  readonly built?: unknown;
}

export async function prepareRust(spec: TargetSpec): Promise<Prepared> {
  const { target, cflags = "" } = spec;
  const isWasm = spec.bits === 32;
  if (isWasm && spec.env) throw new InputError("--env does not go with --bits 32");
  if (!isWasm && process.platform !== "linux")
    throw new InputError(`Rust is checked natively on 64-bit Linux only. Try ${target} with --bits 32`);
  const isFolder = statSync(target).isDirectory();
  const root = isFolder ? resolve(target) : target.endsWith(".rs") ? undefined : dirname(resolve(target));
  const toolchain = await findToolchain(root ?? process.cwd(), isWasm);
  const flags = splitWords(cflags, "--cflags");
  const crate = await (root
    ? compileCrate(join(root, "Cargo.toml"), flags, toolchain)
    : compileFile(target, flags, toolchain));
  const texts = crate.files.flatMap((file) => (file.endsWith(".rs") ? readFileSync(file, "utf8") : []));
  const hasGlobal = texts.some((text) => GLOBAL_ALLOCATOR.test(text));
  const isAdapter = crate.libraries.some((library) => readFileSync(library).includes("allocheck_malloc"));
  const nothing = new InputError(`${target} sets no #[global_allocator], and defines no allocheck_malloc`);
  if (!hasGlobal && !isAdapter) throw nothing;
  const file = await link(crate, hasGlobal && !isAdapter, toolchain, target);
  const [name, { files }] = [root ? basename(root) : basename(target, ".rs"), crate];
  if (isWasm) return { ...spec, binary: { file, name, files } };
  // The attribute may be for tests only. Rust's own allocator then takes its place.
  if (!isAdapter && new Elf(file).definedSymbols().some((symbol) => symbol.name.includes("__rdl_dealloc")))
    throw nothing;
  const program = await buildProgram({ target: file });
  if (typeof program === "string") throw new InputError(`Cannot run ${target}: ${program}`);
  const hasOnlyStaticData = !texts.some((text) => REACHES_OUT.test(text) || (!hasGlobal && ALLOCATES.test(text)));
  return prepareProgram(spec, { ...program, name, files, hasOnlyStaticData });
}

export async function loadRust(spec: Prepared, maxBytes: number): Promise<Engine> {
  if (spec.binary) return loadWasm(spec, spec.binary, maxBytes);
  return spec.built ? loadNative(spec as TargetSpec, maxBytes) : loadRust(await prepareRust(spec), maxBytes);
}
