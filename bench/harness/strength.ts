/* How much of the heap the properties see: the branches that they reach, and the mutants that they kill. */
import { execFileSync } from "node:child_process";
import { cpSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { CLI, projectFile, scratchFolder } from "../measure.ts";

const HEAP_FILES = ["dist/impl/heap/*.js", "dist/impl/max-tree.js"];
/** It is a check itself: its branches and mutants show only on a heap that is already corrupt. */
const LEFT_OUT = "dist/impl/heap/verify.js";
/** The last major that runs on Node 20. It is fetched on use, since it would double the size of an install. */
const STRYKER = "@stryker-mutator/core@8.7.1";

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
    commandRunner: { command: "node --max-old-space-size=512 dist/bench/harness/judge-mutant.js" },
    inPlace: true,
    disableTypeChecks: false,
    concurrency: availableParallelism(),
    timeoutMS: 60_000,
    reporters: ["progress-append-only", "clear-text", "json"],
  };
  writeFileSync(join(folder, "stryker.config.json"), JSON.stringify(config));
  execFileSync("npx", ["--yes", STRYKER, "run"], { cwd: folder, stdio: "inherit" });
}
