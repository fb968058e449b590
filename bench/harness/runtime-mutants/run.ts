/* Mutation testing of the runtime: Stryker's mutants, all in one bundle with the unit tests and the models' scenarios. */
import { execFileSync, spawnSync } from "node:child_process";
import { appendFileSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { figure, printTable, projectFile, scratchFolder } from "../../measure.ts";

/** Fetched on use, like the Stryker that mutates the heap. */
const TOOLS = ["@stryker-mutator/instrumenter@8.7.1", "esbuild@0.28.2"];
const JUDGE = ["--max-old-space-size=1024", projectFile("dist/bench/harness/runtime-mutants/judge.js")];

interface Mutant {
  readonly id: string;
  readonly fileName: string;
  readonly replacement: string;
  readonly location: Record<"start" | "end", { line: number; column: number }>;
}

interface Instrumented {
  readonly files: readonly { name: string; content: string }[];
  readonly mutants: readonly Mutant[];
}

interface BundlerHooks {
  onLoad(options: { filter: RegExp }, load: (file: { path: string }) => unknown): void;
}

export async function benchRuntimeMutants({ ids }: { ids?: string[] }): Promise<void> {
  const folder = scratchFolder("runtime-mutants");
  const root = projectFile("impl/runtime");
  const paths = readdirSync(root, { recursive: true, encoding: "utf8" }).map((name) => join(root, name));
  const tests = paths.filter((path) => path.endsWith(".test.ts"));
  const sources = paths.filter((path) => path.endsWith(".ts") && !tests.includes(path)).sort();
  const mutants = await bundle(folder, sources, tests);
  const chosen = mutants.filter(({ id }) => ids?.includes(id) ?? true);
  const verdicts = judge(folder, chosen);
  for (const mutant of chosen.filter((_, index) => verdicts[index] === "survived")) console.log(describe(mutant, root));
  const count = (verdict: string): number => verdicts.filter((each) => each === verdict).length;
  const kinds = ["killed", "hung", "crashed", "survived"];
  printTable(`Detected: ${figure(100 - (100 * count("survived")) / chosen.length)}%`, [
    ["mutants", ...kinds],
    [chosen.length, ...kinds.map(count)],
  ]);
}

/** Writes `bundle.cjs`, a function that loads the instrumented runtime anew and gives the checks. */
async function bundle(folder: string, sources: string[], tests: string[]): Promise<readonly Mutant[]> {
  writeFileSync(join(folder, "package.json"), "{}");
  execFileSync("npm", ["install", "--no-audit", "--ignore-scripts", "--prefer-offline", ...TOOLS], { cwd: folder });
  const tool = createRequire(join(folder, "package.json"));
  const { Instrumenter } = await import(
    pathToFileURL(join(folder, "node_modules/@stryker-mutator/instrumenter/dist/src/index.js")).href
  );
  const quiet = { debug() {}, info() {}, isDebugEnabled: () => false };
  const { files, mutants }: Instrumented = await new Instrumenter(quiet).instrument(
    sources.map((name) => ({ name, content: readFileSync(name, "utf8"), mutate: true })),
    { plugins: null, excludedMutations: [], ignorers: [] },
  );
  const [checks, scenarios] = ["checks", "scenarios"].map((name) =>
    projectFile(`bench/harness/runtime-mutants/${name}.ts`),
  );
  const imports = [...tests, scenarios].map((path) => `import ${JSON.stringify(path)};`);
  const instrumented = ({ path }: { path: string }): unknown => {
    const contents = files.find(({ name }) => name === path)?.content;
    return contents === undefined ? undefined : { contents, loader: "ts" };
  };
  await tool("esbuild").build({
    stdin: { contents: `${imports.join("")} export * from ${JSON.stringify(checks)};`, resolveDir: folder },
    outfile: join(folder, "bundle.cjs"),
    bundle: true,
    platform: "node",
    format: "iife",
    globalName: "suite",
    banner: { js: 'module.exports = () => { "use strict";' },
    footer: { js: "return suite; };" },
    packages: "external",
    alias: { vitest: checks },
    define: { "import.meta.url": JSON.stringify(pathToFileURL(projectFile("test/helpers.ts")).href) },
    plugins: [{ name: "mutants", setup: (hooks: BundlerHooks) => hooks.onLoad({ filter: /\.ts$/ }, instrumented) }],
  });
  return mutants;
}

function judge(folder: string, mutants: readonly Mutant[]): string[] {
  const [log, temporary] = [join(folder, "verdicts.txt"), join(folder, "tmp")];
  const options = { cwd: folder, env: { ...process.env, TMPDIR: temporary } };
  const verdicts = (): string[] => readFileSync(log, "utf8").split("\n").slice(0, -1);
  mkdirSync(temporary);
  writeFileSync(log, "");
  writeFileSync(join(folder, "ids.json"), JSON.stringify(mutants.map(({ id }) => id)));
  execFileSync(process.execPath, JUDGE, { ...options, stdio: "pipe" });
  // Counting what is reached is the dearest part of instrumented code, and is over.
  const code = readFileSync(join(folder, "bundle.cjs"), "utf8");
  writeFileSync(join(folder, "bundle.cjs"), code.replace(/(?<!function )stryCov_\w+\((?:"\d+",?\s*)+\)/g, "0"));
  while (verdicts().length < mutants.length) {
    const first = verdicts().length;
    spawnSync(process.execPath, [...JUDGE, String(first)], { ...options, stdio: "ignore" });
    // Only a mutant that ends a fresh process is to blame for it.
    if (verdicts().length === first) appendFileSync(log, "crashed\n");
  }
  return verdicts();
}

function describe({ id, fileName, location: { start, end }, replacement }: Mutant, root: string): string {
  const line = readFileSync(fileName, "utf8").split("\n")[start.line];
  const original = line.slice(start.column, end.line === start.line ? end.column : undefined);
  return `${id} ${fileName.slice(root.length + 1)}:${start.line + 1}: ${original} → ${replacement.replace(/\s+/g, " ")}`;
}
