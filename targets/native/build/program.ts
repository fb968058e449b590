/* From what the user named to the two files that run: the runner, and the library that it loads. */
import { spawnSync } from "node:child_process";
import { existsSync, realpathSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { basename, dirname, isAbsolute, join, normalize, relative } from "node:path";
import { InputError } from "../../../cases/errors.ts";
import type { TargetSpec } from "../../spec.ts";
import { Elf } from "../elf.ts";
import { wantsSchedule } from "../threads/threading.ts";
import { cached, digest } from "./cache.ts";
import { type Compiler, findCompiler, noCompiler, splitWords } from "./compiler.ts";
import { isSource, type Language, languageOf } from "./languages.ts";
import { buildRunner } from "./runner.ts";
import { compileSources, INCLUDE_FOLDER } from "./sources.ts";

const SANITIZERS = ["address", "undefined", "thread"];
/** The prefix of what instrumented code calls, for each sanitizer. */
const SANITIZER_CALLS: Readonly<Record<string, string>> = {
  address: "__asan_",
  undefined: "__ubsan_",
  thread: "__tsan_",
};

const LIBC_NAMES =
  /^(([mcv]|re|pv|aligned_)alloc|c?free|(posix_)?memalign|malloc_\w+|_Z[nd][wal]\w+|__libc_\w+|mmap|s?brk)$/;

/** Plain data, so that every worker runs the same build, whatever happens to the sources meanwhile. */
export interface Program {
  readonly runner: string;
  /** The file that the runner loads. */
  readonly library: string;
  /** The file that has its debug information. */
  readonly original: string;
  /** Libraries that the runner must start with. */
  readonly preloads: readonly string[];
  /** The files that hold the user's code. */
  readonly files: readonly string[];
  /** What the code compares numbers with, where it was compiled here. */
  readonly constants: readonly number[];
  /** What a C compiler must be given to link a program of the user's own with the target. */
  readonly linkedBy: readonly string[];
  /** For one that was built from another language: what it is called, and whether its imports mislead about its state. */
  readonly name?: string;
  readonly hasOnlyStaticData?: boolean;
  /** With `--coverage`: where players mark the blocks that they run. */
  readonly marksFile?: string;
  /** Its threads can be paused at any access to memory. */
  readonly isScheduled?: boolean;
  readonly isSanitized?: boolean;
}

/** A string says why a library cannot have the runner. */
export async function buildProgram(spec: TargetSpec): Promise<Program | string> {
  if (process.platform === "linux" && process.arch.includes("64"))
    return isSource(spec.target) ? fromSources(spec) : fromLibrary(spec);
  if (isSource(spec.target))
    throw new InputError(`Source files can be checked on 64-bit Linux only. Build ${spec.target} as a shared library`);
  return "this is not 64-bit Linux";
}

function sanitizerFlags(names: readonly string[]): string[] {
  const unknown = names.find((name) => !SANITIZERS.includes(name));
  if (unknown !== undefined) throw new InputError(`--sanitize takes ${SANITIZERS.join(", ")}; got "${unknown}"`);
  if (names.includes("address") && names.includes("thread"))
    throw new InputError("--sanitize cannot have both address and thread: their runtimes exclude each other");
  return names.length === 0 ? [] : [`-fsanitize=${names.join(",")}`, "-fno-sanitize-recover=all"];
}

async function requireCompiler(language: Language, source: string, wantsClang?: boolean): Promise<Compiler> {
  const compiler = await findCompiler(language, wantsClang);
  if (compiler === undefined) throw new InputError(`Cannot compile ${source}: ${noCompiler(language)}`);
  return compiler;
}

/** The sources to compile, the other files to link, and the flags for both, which name those files too. */
export function inputsOf({
  target,
  source: further = [],
  cflags = "",
  sanitize,
}: TargetSpec): Record<"sources" | "inputs" | "flags", string[]> {
  const words = joinLibraryFlags(splitWords(cflags, "--cflags"));
  const namesSource = (word: string, at: number): boolean =>
    isSource(word) && !word.startsWith("-") && words[at - 1] !== "-include";
  const named = [target, ...further];
  const missing = named.find((file) => !existsSync(file));
  if (missing !== undefined) throw new InputError(`No such file: ${missing}`);
  const sources = [...new Set([...named.filter(isSource), ...words.filter(namesSource)])];
  const inputs = named.filter((file) => !isSource(file));
  const stranger = inputs.find((file) => !/\.(a|o|so(\.\d+)*)$/.test(file));
  if (stranger !== undefined) throw new InputError(`${stranger} is neither C, C++, an object file nor a library`);
  const flags = [
    ...sanitizerFlags(sanitize?.split(",") ?? []),
    ...words.filter((word, at) => !namesSource(word, at)),
    ...inputs.map((file) => realpathSync(file)),
  ];
  return { sources, inputs, flags };
}

async function fromSources(spec: TargetSpec): Promise<Program> {
  const { target } = spec;
  const { sources, inputs, flags } = inputsOf(spec);
  const cppSource = sources.find((file) => languageOf(file) === "c++");
  const sanitizing = flags.filter((flag) => flag.startsWith("-fsanitize="));
  const leading = await requireCompiler(cppSource && process.env.CXX ? "c++" : "c", target);
  const family = sanitizing.length > 0 || !(process.env.CC && process.env.CXX) ? leading.isClang : undefined;
  const c = cppSource && process.env.CXX ? await requireCompiler("c", target, family) : leading;
  const cpp = cppSource ? await requireCompiler("c++", cppSource, family) : undefined;
  const canSchedule = !sanitizing.some((flag) => /address|thread|memory|leak/.test(flag));
  const isScheduled = canSchedule && wantsSchedule(spec, spec.threads);
  const [runner, { library, files, constants }] = await Promise.all([
    buildRunner(c, sanitizing.length > 0 ? (cpp ?? c) : c, sanitizing, isScheduled),
    compileSources({ sources, flags, compilers: { c, "c++": cpp }, isTraced: spec.coverage, isScheduled }),
  ]);
  const promised = spec.threads ?? Number(new Elf(library).integer("allocheck_threads") ?? 1);
  if (canSchedule && !isScheduled && wantsSchedule(spec, promised)) return fromSources({ ...spec, threads: promised });
  return {
    runner,
    library,
    original: library,
    isSanitized: sanitizing.length > 0,
    preloads: sanitizing.some((flag) => /address|thread/.test(flag)) ? [] : linkedAllocators(library),
    files: [...files, ...inputs.map((file) => realpathSync(file))],
    constants,
    linkedBy: [
      ...[...sources, ...flags],
      ...["-idirafter", relative("", INCLUDE_FOLDER), "-pthread", "-lm", ...(cpp ? ["-lstdc++"] : [])],
    ],
    isScheduled,
  };
}

/** `-L dir` becomes `-Ldir`, so that each word says by itself whether it is for the linker. */
function joinLibraryFlags(words: readonly string[]): string[] {
  const takesNext = (word: string | undefined): boolean => word === "-l" || word === "-L";
  return words.flatMap((word, at) =>
    takesNext(words[at - 1]) ? [] : takesNext(word) ? word + (words[at + 1] ?? "") : word,
  );
}

/** An adapter that calls the `malloc` of a library that it is linked with would get the C library's, unless that one comes first. */
function linkedAllocators(library: string): string[] {
  const { needed, imports } = new Elf(library);
  const called = imports.filter((name) => /^([mc]alloc|realloc|free|aligned_alloc|(posix_)?memalign)$/.test(name));
  const others = needed.filter((name) => !/^(lib(c|m|gcc_s|stdc\+\+|ubsan)\.so|ld-)/.test(name));
  if (called.length === 0 || others.length === 0) return [];
  const found = librariesIn(spawnSync("ldd", [library], { encoding: "utf8" }).stdout);
  const paths = others.flatMap((name) => found.get(name) ?? (existsSync(name) ? name : []));
  return paths.filter((path) => called.some((name) => new Elf(path).exports.has(name)));
}

/** By name, from the loader's listing. */
function librariesIn(listing: string | null): Map<string, string> {
  return new Map([...(listing ?? "").matchAll(/^\s*(\S+) => (\/.*) \(0x/gm)].map(([, name, path]) => [name, path]));
}

async function fromLibrary({ target: name, sanitize }: TargetSpec): Promise<Program | string> {
  const original = existsSync(name) ? realpathSync(name) : locate(name);
  const elf = new Elf(original);
  // gcc links a library with its sanitizers' runtimes; clang leaves them to the program.
  const runtimes = elf.needed.filter((needed) => /^lib(asan|ubsan|tsan|clang_rt\.)/.test(needed));
  const calls = (prefix: string): boolean => elf.imports.some((symbol) => symbol.startsWith(prefix));
  const unbuilt = sanitize?.split(",").find((asked) => !calls(SANITIZER_CALLS[asked] ?? asked));
  if (unbuilt !== undefined)
    throw new InputError(`${name} was not built with -fsanitize=${unbuilt}. Build it so, or give its source files`);
  const missing =
    runtimes.length > 0
      ? []
      : Object.entries(SANITIZER_CALLS).flatMap(([sanitizer, prefix]) => (calls(prefix) ? sanitizer : []));
  const compiler = await findCompiler("c", missing.length > 0 ? true : undefined);
  if (compiler === undefined) return noCompiler("c");
  const isCpp = missing.length > 0 && elf.needed.some((needed) => needed.includes("c++"));
  const linker = (isCpp && (await findCompiler("c++", true))) || compiler;
  let runner: string;
  try {
    runner = await buildRunner(compiler, linker, sanitizerFlags(missing));
  } catch (error) {
    if (!(error instanceof InputError) || missing.length > 0) throw error;
    return error.message;
  }
  // A process can have only one C library.
  const isLibc = /^libc\.(so|musl)/.test(elf.soname ?? "");
  // One that loads others may look for them beside itself, and needs no copy if no name of its own is also the C library's.
  const staysInPlace = elf.imports.includes("dlopen") && ![...elf.exports.keys()].some((name) => LIBC_NAMES.test(name));
  const library = isLibc || staysInPlace ? original : await selfBound(original, elf);
  return {
    runner,
    library,
    original,
    isSanitized: runtimes.length > 0 || missing.length > 0,
    preloads: runtimes.filter((runtime) => /[at]san/.test(runtime)),
    files: [original],
    constants: [],
    linkedBy: [
      ...sanitizerFlags(
        Object.entries(SANITIZER_CALLS).flatMap(([sanitizer, prefix]) => (calls(prefix) ? sanitizer : [])),
      ),
      ...(existsSync(name)
        ? [isAbsolute(name) ? name : `./${normalize(name)}`, `-Wl,-rpath,${dirname(name)}`]
        : [`-l:${name}`]),
    ],
  };
}

async function selfBound(original: string, elf: Elf): Promise<string> {
  const copy = elf.selfBoundCopy();
  const name = basename(original);
  return join(await cached(digest(name, copy), (folder) => writeFile(join(folder, name), copy, { mode: 0o700 })), name);
}

/** Asks the loader where it would find a library, without running any of its code. */
function locate(name: string): string {
  const env = { ...process.env, LD_PRELOAD: name, LD_TRACE_LOADED_OBJECTS: "1" };
  const { stdout } = spawnSync(process.execPath, ["--version"], { env, encoding: "utf8" });
  const found = librariesIn(stdout).get(name);
  if (found === undefined)
    throw new InputError(`Cannot load ${name}: there is no such file, here or among the system's libraries`);
  return found;
}

/** The variables that the runner starts with. */
export function environmentFor({ library, original, preloads, marksFile }: Program): NodeJS.ProcessEnv {
  const { env } = process;
  const list = (...parts: (string | undefined)[]): string => parts.filter(Boolean).join(":");
  // Every report ends the process with a signal, so that the runner records the stack.
  const reporting =
    "halt_on_error=1:abort_on_error=1:symbolize=0:color=never:log_path=stderr:handle_segv=0:handle_sigbus=0:handle_sigfpe=0";
  return {
    ...env,
    ALLOCHECK_COVERAGE_MARKS: marksFile,
    // Room for the thread-local storage of a library that expects to be there from the start.
    GLIBC_TUNABLES: list("glibc.rtld.optional_static_tls=262144", env.GLIBC_TUNABLES),
    // By name, since this list cannot hold a space.
    LD_PRELOAD: list(...preloads.map((path) => basename(path)), env.LD_PRELOAD),
    // The copy's $ORIGIN is not the original's.
    LD_LIBRARY_PATH: list(
      ...preloads.filter(isAbsolute).map(dirname),
      env.LD_LIBRARY_PATH,
      ...(library === original ? [] : new Elf(original).searchPath(dirname(original))),
    ),
    ASAN_OPTIONS: list(
      "allocator_may_return_null=1:detect_odr_violation=0:quarantine_size_mb=16",
      env.ASAN_OPTIONS,
      "detect_leaks=0",
      reporting,
    ),
    // The runner records the stack, and Rust would allocate to print it.
    RUST_BACKTRACE: "0",
    // It would take the runner's own copies, which it cannot see are locked, for races. And it aborts with a lock held.
    TSAN_OPTIONS: list(
      "allocator_may_return_null=1",
      env.TSAN_OPTIONS,
      "ignore_interceptors_accesses=1",
      reporting,
      "abort_on_error=0",
    ),
    UBSAN_OPTIONS: list(env.UBSAN_OPTIONS, reporting),
  };
}
