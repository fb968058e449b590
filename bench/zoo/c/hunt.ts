import { rmSync } from "node:fs";
import { join } from "node:path";
import type { CheckFailure, CheckResult } from "../../../report/result.ts";
import { CLI, execute, figure, median, printTable, projectFile, scratchFolder } from "../../measure.ts";
import { C_RUNS } from "./zoo.ts";

interface Outcome {
  readonly failure: CheckFailure | undefined;
  readonly replays: boolean;
  readonly cpuSeconds: number;
}

export function benchCZoo({ faults, seeds, seconds }: { faults: string[]; seeds: number; seconds: number }): void {
  const folder = scratchFolder("c-zoo");
  const built = execute("cc", [projectFile("bench/libfuzzer/cpu-time.c"), "-o", "cpu-time"], { cwd: folder });
  if (built.status !== 0) throw new Error(`Cannot build the timer: ${built.stderr}`);
  const rows = C_RUNS.filter(({ name }) => faults.includes(name)).map(({ name, file, flags, isSound }) => {
    const outcomes = Array.from({ length: seeds }, (_, seed) =>
      hunt(folder, projectFile(file), flags, seed + 1, seconds),
    );
    const failures = outcomes.flatMap(({ failure }) => failure ?? []);
    const replayCount = outcomes.filter(({ replays }) => replays).length;
    const cells = [
      [name, ...flags.slice(1)].join(" "),
      failures.length,
      replayCount,
      figure(median(outcomes.map(({ cpuSeconds }) => cpuSeconds))),
      failures.length > 0 ? Math.max(...failures.map(({ operations }) => operations)) : "-",
      [...new Set(failures.map(({ property }) => property))].join(", "),
    ];
    console.error(...cells);
    return { cells, isSound, isRight: isSound ? failures.length === 0 : replayCount === seeds };
  });
  printTable(
    `Of ${seeds} seeds, with ${seconds} s to search. CPU seconds are the median, with building and shrinking`,
    [["fault", "found", "replayed", "CPU seconds", "longest", "as"], ...rows.map(({ cells }) => cells)],
  );
  const share = (isSound: boolean): string => {
    const part = rows.filter((row) => row.isSound === isSound);
    return `${part.filter(({ isRight }) => isRight).length} of ${part.length}`;
  };
  console.log(
    `\nUnder every seed, ${share(false)} faults were found and replayed; ${share(true)} sound builds passed.`,
  );
}

function hunt(folder: string, file: string, flags: readonly string[], seed: number, seconds: number): Outcome {
  const run = (...words: string[]): { failure: CheckFailure | undefined; cpuSeconds: number } => {
    const command = [process.execPath, CLI, ...words, ...flags, "--json"];
    const { status, stdout, stderr } = execute("./cpu-time", command, { cwd: folder });
    if (status !== 0 && status !== 1) throw new Error(`${command.join(" ")} failed: ${stderr}`);
    const { failures }: CheckResult = JSON.parse(stdout);
    return { failure: failures[0], cpuSeconds: Number(/CPU seconds: (\S+)/.exec(stderr)?.[1]) };
  };
  rmSync(join(folder, "corpus"), { recursive: true, force: true });
  const { failure, cpuSeconds } = run("fuzz", file, "--jobs=1", "--fail-fast", `--seed=${seed}`, `--time=${seconds}`);
  const again = failure?.file ? run("replay", failure.file, "--target", file).failure : undefined;
  return { failure, cpuSeconds, replays: again !== undefined && again.property === failure?.property };
}
