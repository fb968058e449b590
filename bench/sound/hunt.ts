/* Runs members of the family through the command line. Every one must pass. */
import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import type { CheckResult } from "../../report/result.ts";
import { CLI, figure, median, printTable, projectFile, scratchFolder } from "../measure.ts";
import { drawMember } from "./members.ts";

/** One portable member in so many is built as 32-bit code. */
const NARROW_PERIOD = 6;

/** The target and its flags. A JavaScript member gets a module in `folder`. */
function targetOf(number: number, folder: string): string[] {
  const member = drawMember(number);
  if (member.language === "c") {
    const isNarrow = member.isPortable && number % NARROW_PERIOD === 0;
    return [
      projectFile("bench/sound/family.c"),
      `--cflags=${member.cflags.join(" ")}`,
      ...member.flags,
      ...(isNarrow ? ["--bits=32"] : []),
    ];
  }
  const file = join(folder, `${member.name}.mjs`);
  const family = JSON.stringify(new URL("./javascript.js", import.meta.url).href);
  writeFileSync(file, `import { soundTarget } from ${family};\nexport default soundTarget(${number});\n`);
  return [file];
}

/** `budget` is `--time` or `--cases`, with its value. */
export async function checkMember(number: number, budget: string, seed: string, folder: string): Promise<CheckResult> {
  const corpus = `--corpus=${join(folder, String(number))}`;
  const words = [CLI, "fuzz", ...targetOf(number, folder), budget, `--seed=${seed}`, corpus, "--jobs=1", "--json"];
  const { stdout, stderr } = await promisify(execFile)(process.execPath, words).catch((failed) => failed);
  if (stdout === "") throw new Error(`Member ${number} was not checked: ${stderr}`);
  return JSON.parse(stdout);
}

export async function benchSound({
  first,
  count,
  seconds,
  seed,
}: {
  first: number;
  count: number;
  seconds: number;
  seed: string;
}): Promise<void> {
  const folder = scratchFolder("sound");
  const waiting = Array.from({ length: count }, (_, at) => first + at);
  const results: [number: number, result: CheckResult][] = [];
  const work = async (): Promise<void> => {
    for (let number = waiting.shift(); number !== undefined; number = waiting.shift()) {
      const result = await checkMember(number, `--time=${seconds}`, seed, folder);
      results.push([number, result]);
      console.error(
        number,
        result.ok ? "ok" : "BLAMED",
        result.cases,
        ...result.failures.map(({ message }) => message),
        result.error ?? "",
        ...result.notices.map((text) => `[${text.slice(0, 70)}]`),
      );
    }
  };
  await Promise.all(Array.from({ length: availableParallelism() }, work));
  const blamed = results.filter(([, { ok }]) => !ok);
  const rows = blamed.map(([number, { failures, error }]) => [
    number,
    error ?? failures.map(({ property }) => property).join(", "),
  ]);
  if (blamed.length > 0) printTable("Blamed", [["member", "as"], ...rows]);
  const cases = figure(median(results.map(([, result]) => result.cases)));
  console.log(
    `\n${count - blamed.length} of ${count} sound allocators passed ${seconds} s each, with a median of ${cases} cases.`,
  );
  process.exitCode = Number(blamed.length > 0);
}
