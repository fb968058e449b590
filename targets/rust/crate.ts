/* Compiles the user's Rust file or Cargo crate, as it is, into a Rust library. */
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import writeFileAtomic from "write-file-atomic";
import { InputError } from "../../cases/errors.ts";
import { cached, cacheFolder, digest, lookUp, store } from "../native/build/cache.ts";
import { prerequisitesIn } from "../native/build/sources.ts";
import { runTool, type Toolchain } from "./toolchain.ts";

/** As in a debug build, arithmetic that overflows panics. A panic ends the process where it happens, with its stack. */
export const CODE_FLAGS = [
  "-Copt-level=1",
  "-g",
  "-Cdebug-assertions=on",
  "-Cpanic=abort",
  "-Cforce-unwind-tables=yes",
  "--cap-lints=allow",
];
const PROFILE = {
  CARGO_PROFILE_DEV_OPT_LEVEL: "1",
  CARGO_PROFILE_DEV_DEBUG: "2",
  // That gives the tables by which a stack is walked. What a panic does is decided when all is linked.
  CARGO_PROFILE_DEV_PANIC: "unwind",
  CARGO_PROFILE_DEV_LTO: "false",
  CARGO_INCREMENTAL: "0",
};

export interface Crate {
  readonly library: string;
  /** It and the libraries that it depends on. */
  readonly libraries: readonly string[];
  /** What rustc needs to find those. */
  readonly searchFlags: readonly string[];
  /** The source files of them all, its own first. */
  readonly files: readonly string[];
}

/** The parts of cargo's JSON messages that are read. */
interface Message {
  readonly reason: string;
  readonly filenames?: readonly string[];
  readonly manifest_path?: string;
  readonly linked_paths?: readonly string[];
}

function sourcesIn(rulesFile: string, folder: string): string[] {
  return prerequisitesIn(readFileSync(rulesFile, "utf8")).map((file) => resolve(folder, file));
}

export async function compileFile(source: string, given: readonly string[], toolchain: Toolchain): Promise<Crate> {
  const { rustc, version, targetFlags, folder: cwd } = toolchain;
  const edition = given.some((flag) => flag.startsWith("--edition")) ? [] : ["--edition=2021"];
  const flags = [...targetFlags, ...edition, ...CODE_FLAGS, "--crate-type=rlib", ...given, resolve(source)];
  const name = /^\s*#!\[crate_name\b/m.test(readFileSync(source, "utf8")) ? [] : ["--crate-name=allocator"];
  // Which modules a file has is known only once it has been compiled.
  const recipe = digest(version, cwd, ...flags);
  const listFile = join(cacheFolder(), `${recipe}.json`);
  let files: string[] = existsSync(listFile) ? JSON.parse(readFileSync(listFile, "utf8")) : [];
  const externs = given.flatMap((flag) => /(?:^|=)([^=]+\.rlib)$/.exec(flag)?.[1] ?? []);
  const keyNow = (): string =>
    digest(recipe, ...[...files, ...externs].map((file) => (existsSync(file) ? readFileSync(file) : "")));
  const folder =
    lookUp(keyNow()) ??
    (await store(async (draft) => {
      const outputs = `--emit=link=${join(draft, "liballocator.rlib")},dep-info=${join(draft, "rules")}`;
      await runTool(rustc, [...flags, ...name, outputs], cwd, `compile ${source}`);
      files = sourcesIn(join(draft, "rules"), cwd);
      await writeFileAtomic(listFile, JSON.stringify(files));
      return keyNow();
    }));
  const library = join(folder, "liballocator.rlib");
  const searched = given.filter((flag, at) => flag.startsWith("-L") || given[at - 1] === "-L");
  const searchFlags = [...searched, ...externs.map((file) => `-Ldependency=${dirname(resolve(file))}`)];
  return { library, libraries: [library], searchFlags, files };
}

/** Cargo keeps its own account of what has changed, in a folder of the cache. It never goes to the network. */
export async function compileCrate(manifest: string, given: readonly string[], toolchain: Toolchain): Promise<Crate> {
  const { rustc, cargo, version, targetFlags, folder: cwd } = toolchain;
  const built = await cached(digest("cargo", version, manifest, ...targetFlags, ...given), async () => {});
  const flags = ["--offline", "--lib", "--crate-type=rlib", "--message-format=json-render-diagnostics", ...targetFlags];
  const task = `build ${manifest}`;
  const env = { ...PROFILE, RUSTC: rustc, CARGO_TARGET_DIR: built, CARGO_TERM_COLOR: "never" };
  const output = await runTool(cargo, ["rustc", ...flags, ...given], cwd, task, env).catch((error: Error) => {
    const hint = "allocheck builds offline. If a dependency is missing, run `cargo fetch` first.";
    throw error.message.includes("offline") ? new InputError(`${error.message}\n${hint}`) : error;
  });
  const messages: Message[] = output.split("\n").flatMap((line) => (line.startsWith("{") ? JSON.parse(line) : []));
  const artifacts = messages.filter(({ reason }) => reason === "compiler-artifact").reverse();
  const libraries = artifacts.flatMap(({ filenames = [] }) => filenames.filter((file) => file.endsWith(".rlib")));
  // A dependency may finish after the crate that needs it, but only the crate itself is moved out of deps/.
  const isDependency = (file: string): number => Number(basename(dirname(file)) === "deps");
  libraries.sort((a, b) => isDependency(a) - isDependency(b));
  if (libraries.length === 0) throw new InputError(`Cannot ${task}: it has no library`);
  const folders = [...new Set([join(dirname(libraries[0]), "deps"), join(built, "debug/deps")])].filter(existsSync);
  const root = await runTool(cargo, ["locate-project", "--workspace", "--message-format=plain"], cwd, task, env);
  const rules = readdirSync(folders[0]).filter((name) => name.endsWith(".d"));
  const sources = rules.flatMap((name) => sourcesIn(join(folders[0], name), dirname(root.trim())));
  const manifests = artifacts.flatMap(({ manifest_path: path }) => path ?? []);
  return {
    library: libraries[0],
    libraries,
    searchFlags: [
      ...folders.map((folder) => `-Ldependency=${folder}`),
      ...messages.flatMap(({ linked_paths: paths = [] }) => paths.map((path) => `-L${path}`)),
    ],
    files: [...new Set([manifest, ...manifests, ...sources.sort()])].filter(
      (file) => existsSync(file) && !file.startsWith(built),
    ),
  };
}
