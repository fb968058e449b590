/* `--bits 32`: C and C++ sources, compiled to wasm32. Many hosts do not run 32-bit programs of their own kind. */
import { writeFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { InputError } from "../../cases/errors.ts";
import type { Engine } from "../../engine/engine.ts";
import { cached, digest } from "../native/build/cache.ts";
import { type Compiler, findCompiler } from "../native/build/compiler.ts";
import { type Language, languageOf } from "../native/build/languages.ts";
import { inputsOf } from "../native/build/program.ts";
import { compileSources } from "../native/build/sources.ts";
import { libraryName } from "../native/names.ts";
import { flagFor, type TargetSpec } from "../spec.ts";
import { type Binary, loadWasm } from "./adapter.ts";

const NATIVE_ONLY = ["sanitize", "env", "coverage"] as const;
const TARGET_FLAGS = ["--target=wasm32-wasi", "-fno-exceptions"];
/** With the stack below the data, its overflow traps. If it optimized, clang would have any wasm-opt strip the names. */
const LINK_FLAGS = ["-O0", "-mexec-model=reactor", "-Wl,--export-dynamic,--stack-first,-z,stack-size=1048576"];
/** wasi-libc's own aborts unless it is asked for whole pages, which no other system does. */
const SBRK = `
__attribute__((import_module("env"), import_name("sbrk"))) void *allocheck_host_sbrk(long);
__attribute__((weak, visibility("hidden"))) void *sbrk(long change) { return allocheck_host_sbrk(change); }
`;
const NEEDS =
  "--bits 32 needs clang, its linker lld, and wasi-libc (Debian: clang lld wasi-libc libclang-rt-dev-wasm32)";

interface Prepared extends TargetSpec {
  readonly binary?: Binary;
}

export async function prepareSources(spec: TargetSpec): Promise<Required<Pick<Prepared, "binary">> & TargetSpec> {
  const misfit = NATIVE_ONLY.find((option) => spec[option] !== undefined);
  if (misfit !== undefined) throw new InputError(`${flagFor(misfit)} does not go with --bits 32`);
  const { sources, inputs, flags } = inputsOf(spec);
  const isCpp = sources.some((file) => languageOf(file) === "c++");
  const compilers = { c: await requireClang("c"), "c++": isCpp ? await requireClang("c++") : undefined };
  const sbrk = join(await cached(digest(SBRK), (folder) => writeFile(join(folder, "sbrk.c"), SBRK)), "sbrk.c");
  const { library, files, constants } = await compileSources({
    sources: [...sources, sbrk],
    flags: [...TARGET_FLAGS, ...flags],
    compilers,
    product: { name: "target.wasm", linkFlags: LINK_FLAGS },
  }).catch((error: unknown) => {
    const lacksTools =
      error instanceof InputError && /wasm-ld.*exist|crt1|libclang_rt|'std\w+\.h' file not found/.test(error.message);
    throw lacksTools ? new InputError(`${error.message}\n${NEEDS}`) : error;
  });
  const own = [...files.filter((file) => file !== sbrk), ...inputs.map((file) => resolve(file))];
  return { ...spec, binary: { file: library, name: libraryName(spec.target), files: own, constants } };
}

export async function loadSources(spec: Prepared, maxBytes: number): Promise<Engine> {
  return loadWasm(spec, spec.binary ?? (await prepareSources(spec)).binary, maxBytes);
}

async function requireClang(language: Language): Promise<Compiler> {
  const compiler = await findCompiler(language, true);
  if (compiler?.isClang) return compiler;
  throw new InputError(NEEDS);
}
