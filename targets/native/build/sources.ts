/* Compiles the user's C and C++ files into one shared library. */
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import writeFileAtomic from "write-file-atomic";
import { cached, cacheFolder, digest, lookUp, store } from "./cache.ts";
import { type Compiler, compile } from "./compiler.ts";
import { comparedConstants } from "./constants.ts";
import { type Language, languageOf } from "./languages.ts";

export const INCLUDE_FOLDER = fileURLToPath(new URL("../../../include", import.meta.url));
/** The user's flags come later, and win. Without the builtins, a calloc made of malloc and memset would call itself. */
const DEFAULT_FLAGS = [
  ...["-O1", "-gdwarf-4", "-fno-omit-frame-pointer", "-fno-optimize-sibling-calls"],
  ...["malloc", "calloc", "realloc", "free"].map((name) => `-fno-builtin-${name}`),
];
const NEEDED_FLAGS = ["-fvisibility=default", "-idirafter", INCLUDE_FOLDER];
const LIBRARY_FLAGS = ["-pthread", "-fPIC", "-fasynchronous-unwind-tables"];
const SCHEDULED_FLAGS = [
  "-fsanitize=thread",
  "-U__SANITIZE_THREAD__",
  "-Wno-tsan",
  "-Wno-unknown-warning-option",
  "-fno-lto",
];
/** They change what the compiler reads. */
const PATH_VARIABLES = ["CPATH", "C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH", "LIBRARY_PATH"];
const LINK_INPUT = /^-l|^-L|^-Wl,|^[^-].*\.(a|o|so(\.\d+)*)$/;
const SYSTEM_HEADER = /^\/usr\/(include|lib)/;

export interface SourceBuild {
  readonly sources: readonly string[];
  readonly flags: readonly string[];
  readonly compilers: Readonly<Partial<Record<Language, Compiler>>>;
  /** Each basic block calls the runner, for `--coverage`. */
  readonly isTraced?: boolean;
  /** Each access to memory calls the runner. */
  readonly isScheduled?: boolean;
  /** For something other than a shared library of this machine. */
  readonly product?: { readonly name: string; readonly linkFlags: readonly string[] };
}

export interface Compiled {
  readonly library: string;
  /** The sources, and the headers that are not the system's. */
  readonly files: readonly string[];
  /** What the code compares numbers with. */
  readonly constants: readonly number[];
}

interface Unit {
  readonly folder: string;
  readonly inputs: readonly string[];
}

export async function compileSources(build: SourceBuild): Promise<Compiled> {
  const units: Unit[] = [];
  const waiting = build.sources.entries();
  const work = async (): Promise<void> => {
    for (const [index, source] of waiting) units[index] = await compileUnit(source, build);
  };
  await Promise.all(Array.from({ length: availableParallelism() }, work));
  const files = new Set(units.flatMap(({ inputs }) => inputs));
  return {
    library: await link(units, build),
    files: [...files].filter((file) => !SYSTEM_HEADER.test(file) && !file.startsWith(INCLUDE_FOLDER)),
    constants: units.flatMap(({ folder }) => JSON.parse(readFileSync(join(folder, "constants.json"), "utf8"))),
  };
}

function flagsFor(source: string, given: readonly string[]): string[] {
  const isCpp = languageOf(source) === "c++";
  const fits = (flag: string): boolean => !flag.startsWith("-std=") || flag.includes("++") === isCpp;
  const text = isCpp ? readFileSync(source, "latin1") : "";
  // The header gives C linkage to an adapter that does not ask for it.
  const header =
    text.includes("allocheck_") && !/extern\s*"C"[^;]*allocheck_/.test(text)
      ? ["-include", join(INCLUDE_FOLDER, "allocheck.h")]
      : [];
  const usedFlags = given.filter((flag) => fits(flag) && !LINK_INPUT.test(flag));
  return [...DEFAULT_FLAGS, ...usedFlags, ...NEEDED_FLAGS, ...header];
}

/** Which headers a file reads is known only once it has been compiled, so that list is kept beside the entries. */
async function compileUnit(
  source: string,
  { flags: given, compilers, product, isTraced, isScheduled }: SourceBuild,
): Promise<Unit> {
  const compiler = compilers[languageOf(source) as Language] as Compiler;
  // An optimizer would merge and move lines.
  const tracing = isTraced ? ["-O0", `-fsanitize-coverage=${compiler.isClang ? "bb,no-prune," : ""}trace-pc`] : [];
  const flags = [
    ...flagsFor(source, [...tracing, ...given]),
    ...(product ? [] : LIBRARY_FLAGS),
    ...(isScheduled ? SCHEDULED_FLAGS : []),
  ];
  const paths = PATH_VARIABLES.map((name) => process.env[name] ?? "");
  const recipe = digest(compiler.version, ...compiler.command, ...flags, ...paths, process.cwd(), source);
  const keyOf = (inputs: readonly string[]): string =>
    digest(recipe, ...inputs.flatMap((file) => [file, existsSync(file) ? readFileSync(file) : ""]));
  const listFile = join(cacheFolder(), `${recipe}.json`);
  let inputs: string[] = existsSync(listFile) ? JSON.parse(readFileSync(listFile, "utf8")) : [];
  const folder =
    lookUp(keyOf(inputs)) ??
    (await store(async (draft) => {
      const [rules, dump] = [join(draft, "rules"), join(draft, "dump")];
      const path = source.startsWith("-") ? `./${source}` : source;
      const dumpFlags = compiler.isClang ? [] : [`-fdump-tree-optimized=${dump}`];
      const outputs = ["-MD", "-MT", "unit", "-MF", rules, ...dumpFlags, "-o", join(draft, "unit.o")];
      await compile(compiler, [...flags, "-c", path, ...outputs], `compile ${source}`);
      if (compiler.isClang)
        await compile(
          compiler,
          [...flags, "-g0", "-w", "-fno-sanitize=all", "-S", "-emit-llvm", path, "-o", dump],
          `compile ${source}`,
        );
      const constants = existsSync(dump) ? comparedConstants(readFileSync(dump, "latin1")) : [];
      writeFileSync(join(draft, "constants.json"), JSON.stringify(constants));
      rmSync(dump, { force: true });
      inputs = prerequisitesIn(readFileSync(rules, "utf8")).map((file) => resolve(file));
      await writeFileAtomic(listFile, JSON.stringify(inputs));
      return keyOf(inputs);
    }));
  return { folder, inputs };
}

/** The files that a make rule depends on. */
export function prerequisitesIn(rule: string): string[] {
  const words =
    rule
      .replaceAll("\\\n", " ")
      .split("\n")[0]
      .match(/(?:\\[ #]|\S)+/g) ?? [];
  return words.slice(1).map((word) => word.replace(/\\([ #])/g, "$1").replaceAll("$$", "$"));
}

async function link(
  units: readonly Unit[],
  { sources, flags: given, compilers, product, isTraced, isScheduled }: SourceBuild,
): Promise<string> {
  const linker = (compilers["c++"] ?? compilers.c) as Compiler;
  // With clang, a sanitizer's runtime is in the runner alone.
  const strictness =
    isTraced || isScheduled || (linker.isClang && given.some((flag) => flag.startsWith("-fsanitize=")))
      ? []
      : ["-Wl,-z,defs"];
  const folders = given.flatMap((flag) => (/^-L./.test(flag) ? `-Wl,-rpath,${resolve(flag.slice(2))}` : []));
  const objects = units.map(({ folder }) => join(folder, "unit.o"));
  const name = product?.name ?? "target.so";
  const flags = product
    ? ["-w", ...objects, ...given, ...product.linkFlags]
    : ["-shared", "-Wl,-Bsymbolic", "-w", ...strictness, ...objects, ...given, ...folders, "-pthread", "-lm", "-ldl"];
  const make = (folder: string): Promise<void> =>
    compile(linker, [...flags, "-o", join(folder, name)], `link ${sources.join(" ")}`);
  // Another library may have changed in ways that only the linker sees.
  const folder = given.some((flag) => LINK_INPUT.test(flag))
    ? await store((draft) => make(draft).then(() => digest(readFileSync(join(draft, name)))))
    : await cached(digest(linker.version, ...flags), make);
  return join(folder, name);
}
