import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { CheckResult } from "../report/result.ts";
import { CLI, execute, projectFile } from "./measure.ts";

/** A baseline that is stuck in a call, or still shrinking, is ended after this long. It has then reported nothing. */
const BASELINE_OVERTIME_MS = 20_000;

export interface Verdict extends Pick<CheckResult, "operations" | "seconds"> {
  readonly failures: readonly { readonly operations: number }[];
  /** From the start of the process to its end. */
  readonly wallSeconds: number;
}

/** Runs a command of allocheck's in `folder`, with no saved cases. */
export function allocheck(folder: string, args: readonly string[]): Verdict {
  rmSync(join(folder, "corpus"), { recursive: true, force: true });
  const { status, stdout, stderr, seconds } = execute(process.execPath, [CLI, ...args, "--json"], { cwd: folder });
  if (status !== 0 && status !== 1) throw new Error(`allocheck ${args.join(" ")} failed: ${stderr}`);
  return { ...JSON.parse(stdout), wallSeconds: seconds };
}

/** What to give as the target, for `zendmm` or an allocator of the zoo. */
export function targetFile(folder: string, name: string): string {
  if (name === "zendmm") return name;
  const zoo = JSON.stringify(pathToFileURL(projectFile("dist/bench/zoo/zoo.js")).href);
  writeFileSync(
    join(folder, "target.mjs"),
    `import { zooTarget } from ${zoo};\nexport default zooTarget(${JSON.stringify(name)});\n`,
  );
  return "target.mjs";
}

type Tester = (folder: string, name: string, seed: number, seconds: number) => Verdict;

/** Each searches with one worker until its first failure, or until the time is up. */
export const TESTERS: Readonly<Record<string, Tester>> = {
  allocheck: (folder, name, seed, seconds) =>
    allocheck(folder, [
      "fuzz",
      targetFile(folder, name),
      "--jobs=1",
      "--fail-fast",
      `--seed=${seed}`,
      `--time=${seconds}`,
    ]),
  "fc.commands"(_, name, seed, seconds) {
    const args = [projectFile("dist/bench/baseline/main.js"), name, String(seed), String(seconds)];
    const ended = execute(process.execPath, args, { timeout: 1000 * seconds + BASELINE_OVERTIME_MS });
    if (ended.status !== 0 && ended.status !== null) throw new Error(`The baseline failed on ${name}: ${ended.stderr}`);
    const verdict = ended.status === 0 ? JSON.parse(ended.stdout) : { operations: 0, seconds, failures: [] };
    return { ...verdict, wallSeconds: ended.seconds };
  },
};
