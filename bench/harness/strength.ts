/* How much of the heap the properties see: the branches that they reach, and the mutants that they kill. */
import { execFileSync } from "node:child_process";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { CLI, execute, figure, projectFile, scratchFolder } from "../measure.ts";

const HEAP_FILES = ["dist/impl/heap/*.js", "dist/impl/max-tree.js"];
/** It is a check itself: its branches and mutants show only on a heap that is already corrupt. */
const LEFT_OUT = "dist/impl/heap/verify.js";
/** The last major that runs on Node 20. It is fetched on use, since it would double the size of an install. */
const STRYKER = "@stryker-mutator/core@8.7.1";

const JUDGE = ["--max-old-space-size=512", "dist/bench/harness/judge-mutant.js"];
/** Stryker's instrumented code is slow, so it gets few cases. Its survivors get more, each in otherwise plain code. */
const [FIRST_CASES, SECOND_CASES] = [100, 3000];

interface Mutant {
  readonly status: string;
  readonly replacement: string;
  readonly location: Record<"start" | "end", { line: number; column: number }>;
}

export function benchCoverage(): void {
  const folder = scratchFolder("coverage");
  cpSync(projectFile("corpus/zendmm"), join(folder, "corpus/zendmm"), { recursive: true });
  const scope = [...HEAP_FILES.map((files) => `--include=${files}`), `--exclude=${LEFT_OUT}`];
  const fuzz = [process.execPath, CLI, "fuzz", "--seed=1", "--cases=5000", `--corpus=${join(folder, "corpus")}`];
  execFileSync("npx", ["c8", ...scope, `--temp-directory=${join(folder, "v8")}`, ...fuzz], {
    cwd: projectFile(""),
    stdio: "inherit",
  });
}

export function benchMutants({ files }: { files?: string[] }): void {
  const folder = scratchFolder("mutants");
  for (const path of ["dist", "package.json", "corpus/zendmm"])
    cpSync(projectFile(path), join(folder, path), { recursive: true });
  const config = {
    mutate: [...(files ?? HEAP_FILES), `!${LEFT_OUT}`],
    commandRunner: { command: `node ${JUDGE.join(" ")} ${FIRST_CASES}` },
    inPlace: true,
    disableTypeChecks: false,
    concurrency: availableParallelism(),
    timeoutMS: 60_000,
    reporters: ["progress-append-only", "json"],
  };
  writeFileSync(join(folder, "stryker.config.json"), JSON.stringify(config));
  execFileSync("npx", ["--yes", STRYKER, "run"], { cwd: folder, stdio: "inherit" });
  const report = JSON.parse(readFileSync(join(folder, "reports/mutation/mutation.json"), "utf8"));
  let [total, survivors] = [0, 0];
  for (const [file, { source, mutants }] of Object.entries<{ source: string; mutants: Mutant[] }>(report.files)) {
    total += mutants.length;
    survivors += mutants.filter(
      (mutant) => mutant.status === "Survived" && survivesAgain(folder, file, source, mutant),
    ).length;
  }
  console.log(`Killed ${total - survivors} of ${total} mutants: ${figure(100 - (100 * survivors) / total)}%`);
}

function survivesAgain(folder: string, file: string, source: string, { location, replacement }: Mutant): boolean {
  const [start, end] = [location.start, location.end].map(({ line, column }) =>
    source.split("\n", line - 1).reduce((offset, text) => offset + text.length + 1, column - 1),
  );
  writeFileSync(
    join(folder, file),
    source.slice(0, start) + (replacement === "{}" ? "{}" : `(${replacement})`) + source.slice(end),
  );
  const survives = execute(process.execPath, [...JUDGE, String(SECOND_CASES)], { cwd: folder }).status === 0;
  writeFileSync(join(folder, file), source);
  if (survives)
    console.log(
      `Survived in ${file}:${location.start.line}: ${source.slice(start, end).split("\n")[0]} → ${replacement}`,
    );
  return survives;
}
