/* Every way in which a case can be played on one C source. */
import { execFile } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import type { Case } from "../../cases/case.ts";
import type { TargetInfo } from "../../cases/target-info.ts";
import type { StoredCase } from "../../corpus/case-format.ts";
import { labelledFunctions, promisesLabel, signaturesLabel } from "../../corpus/export-labels.ts";
import { ProcessExecutor } from "../../engine/workers/process-executor.ts";
import { cProgram, typeScriptProgram } from "../../targets/export.ts";
import { launchFor } from "../../targets/launch.ts";
import type { TargetSpec } from "../../targets/spec.ts";
import { projectFile } from "../measure.ts";

export const PLAYER_NAMES = ["native", "32-bit", "library", "exported C", "exported TypeScript"] as const;
export type PlayerName = (typeof PLAYER_NAMES)[number];

/** "ok", or the first failure, such as "contents at 3". The place counts from 0, and is the length for what follows the last call. */
export type Verdict = string;

export interface Subject {
  readonly source: string;
  readonly cflags: readonly string[];
  /** What it must give once all is freed, if anything. */
  readonly largestBlock?: number;
  /** Only a trace tells at which call a library has ended its worker, and keeping one is slow. */
  readonly mayEndWorker: boolean;
}

export interface Players {
  /** The one that generates the cases, since every size that it draws fits any player. */
  readonly generator: ProcessExecutor;
  play(name: PlayerName, cases: readonly Case[]): Promise<Verdict[]>;
  close(): Promise<void>;
}

const MAX_BYTES = 2 ** 31;
const HANG_MS = 1000;
const run = promisify(execFile);

/** `folder` is for the files that it builds. */
export async function playersFor(
  { source, cflags, largestBlock, mayEndWorker }: Subject,
  folder: string,
): Promise<Players> {
  const spec: TargetSpec = { target: source, cflags: cflags.join(" ") };
  const [native, narrow] = await Promise.all([launchFor(spec, MAX_BYTES), launchFor({ ...spec, bits: 32 }, MAX_BYTES)]);
  const wasmFile = (narrow.spec as { binary: { file: string } }).binary.file;
  const [object, library] = ["subject.o", "libsubject.so"].map((name) => join(folder, name));
  await run("cc", ["-O1", "-fPIC", "-c", source, ...cflags, "-I", projectFile("include"), "-o", object]);
  await run("cc", ["-shared", object, "-o", library]);
  const executors = {
    native: new ProcessExecutor(native),
    "32-bit": new ProcessExecutor(narrow),
    library: new ProcessExecutor({ ...native, spec: { target: library, built: "it is being tested without" } }),
  };
  const labelled = async (executor: ProcessExecutor, cases: readonly Case[]): Promise<StoredCase[]> => {
    const info = await executor.describe();
    return cases.map((testCase) => ({ ...testCase, labels: labelsFor(info, testCase, largestBlock) }));
  };
  return {
    generator: executors["32-bit"],
    async play(name, cases) {
      if (name === "exported C") return playExportedC(await labelled(executors.native, cases), object, folder);
      if (name === "exported TypeScript")
        return playExportedTypeScript(await labelled(executors["32-bit"], cases), wasmFile, folder);
      const verdicts: Verdict[] = [];
      for (const testCase of cases) {
        const options = {
          skip: [],
          hangMs: HANG_MS,
          coalescesTo: largestBlock,
          traceFrom: name === "library" && mayEndWorker ? 0 : undefined,
        };
        const [first] = (await executors[name].runCase(testCase, options)).failures;
        verdicts.push(first ? `${first.property} at ${first.index}` : "ok");
      }
      return verdicts;
    },
    close: async () => void (await Promise.all(Object.values(executors).map((executor) => executor.close()))),
  };
}

function labelsFor(info: TargetInfo, testCase: Case, largestBlock: number | undefined): StoredCase["labels"] {
  return {
    alignment: info.alignment,
    promises: promisesLabel(info),
    functions: signaturesLabel(info, testCase),
    largestBlock,
  };
}

function verdictIn(output: string): Verdict {
  const [, property, at, after] =
    /^FAIL ([\w-]+): .*?\((?:at call (\d+)|after all (\d+) calls)\)$/ms.exec(output) ?? [];
  if (property !== undefined) return `${property} at ${after ?? Number(at) - 1}`;
  return /^ok/m.test(output) ? "ok" : `no verdict: ${output.slice(0, 200)}`;
}

/** The programs differ only from the target's names on, so those parts are compiled together, and each runs in a child. */
async function playExportedC(cases: readonly StoredCase[], object: string, folder: string): Promise<Verdict[]> {
  const texts = cases.map((stored) =>
    [...cProgram(stored, labelledFunctions(stored.labels) ?? {}, undefined).text].join(""),
  );
  const startOf = (text: string): number => text.indexOf("#define QUOTE(");
  const renamed = (text: string, at: number): string =>
    text.slice(startOf(text)).replace(/\b(FUNCTIONS|BINDINGS|SETUP|TERMS|CASE|PROGRAM|main)\b/g, `$1_${at}`);
  const [file, program] = ["programs.c", "programs"].map((name) => join(folder, name));
  writeFileSync(
    file,
    `${texts[0].slice(0, startOf(texts[0]))}${texts.map(renamed).join("")}
#include <sys/wait.h>
int main(int count, char **words) {
  int (*const mains[])(int, char **) = {${texts.map((_, at) => `main_${at}`).join(", ")}};
  for (size_t at = 0; at < sizeof mains / sizeof *mains; at++, wait(NULL), fputs("\\f", stderr))
    if (fork() == 0) return mains[at](count, words);
}`,
  );
  await run("cc", ["-O1", "-Wall", "-Wextra", "-Werror", "-pthread", file, object, "-o", program]);
  return (await run(program, [], { maxBuffer: 2 ** 28 })).stderr.split("\f").slice(0, -1).map(verdictIn);
}

/** The first runs as it is. The others share one process and one loaded module, since starting those takes longer than most cases. */
async function playExportedTypeScript(
  cases: readonly StoredCase[],
  wasmFile: string,
  folder: string,
): Promise<Verdict[]> {
  const textOf = (stored: StoredCase): string =>
    [...typeScriptProgram(stored, labelledFunctions(stored.labels) ?? {}, wasmFile, undefined).text].join("");
  const outputOf = async (text: string): Promise<string> => {
    writeFileSync(join(folder, "program.mjs"), text);
    const ended = await run(process.execPath, [join(folder, "program.mjs")], { maxBuffer: 2 ** 28 }).catch(
      (failed) => failed,
    );
    return ended.stderr;
  };
  const bundle = readFileSync(projectFile("dist/targets/export/standalone/any-target.bundle.js"), "utf8");
  writeFileSync(join(folder, "bundle.mjs"), `${bundle}\nexport { load, playAndExit };`);
  const parts = cases.slice(1).map((stored) => {
    const text = textOf(stored);
    return `{\n${text.slice(0, text.indexOf("// What follows"))}playAndExit(CASE_OPERATIONS, CASE_TERMS, (adapter ??= load(TARGET_FILE, CASE_TERMS)));\n}\n`;
  });
  const rest =
    await outputOf(`import { load, playAndExit } from ${JSON.stringify(pathToFileURL(join(folder, "bundle.mjs")).href)};
let adapter;
process.exit = () => console.error("\\f");
${parts.join("")}`);
  return [await outputOf(textOf(cases[0])), ...rest.split("\f").slice(0, -1)].map(verdictIn);
}
