/* In a worker: V8's counts for the target's scripts. Node writes them only as it exits, and a worker is often killed. */
import { randomUUID } from "node:crypto";
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { type Profiler, Session } from "node:inspector";
import { createRequire } from "node:module";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { userFileTest } from "../loaded-files.ts";

type Counts = { result: Profiler.ScriptCoverage[] };
const { mergeProcessCovs }: { mergeProcessCovs(parts: Counts[]): Counts } = createRequire(import.meta.url)(
  "@bcoe/v8-coverage",
);

/** A worker's file holds a list of these. */
export interface RecordedScript {
  readonly file: string;
  readonly text: string;
  /** What V8 ran, which for TypeScript is not the file's text. */
  readonly source: string;
  readonly functions: readonly Profiler.FunctionCoverage[];
}

/** Call it before the target loads. Returns the function that saves all that has run so far. */
export function recordCoverage(folder: string): () => void {
  const saved = join(folder, randomUUID());
  const isUsers = userFileTest();
  const session = new Session();
  const scripts = new Map<string, Omit<RecordedScript, "functions"> | undefined>();
  let counts: Counts = { result: [] };
  session.connect();
  session.post("Profiler.enable");
  session.post("Profiler.startPreciseCoverage", { callCount: true, detailed: true });

  const learn = ({ url, scriptId }: Profiler.ScriptCoverage): void => {
    const file = url.startsWith("file:") ? fileURLToPath(url) : url;
    scripts.set(url, undefined);
    if (!isUsers(file)) return;
    session.post("Debugger.enable");
    session.post("Debugger.getScriptSource", { scriptId }, (error, answer) => {
      if (!error) scripts.set(url, { file, text: readFileSync(file, "utf8"), source: answer.scriptSource });
    });
  };
  // A session in the same thread answers at once. Taking the counts resets them.
  const save = (): void => {
    let taken: Profiler.ScriptCoverage[] = [];
    session.post("Profiler.takePreciseCoverage", (error, answer) => {
      if (error) throw error;
      taken = answer.result;
    });
    for (const script of taken) if (!scripts.has(script.url)) learn(script);
    session.post("Debugger.disable");
    const result = taken.filter(({ url }) => scripts.get(url));
    if (result.length === 0) return;
    counts = mergeProcessCovs([counts, { result }]);
    const recorded = counts.result.map(({ url, functions }) => ({ ...scripts.get(url), functions }));
    writeFileSync(saved, JSON.stringify(recorded));
    renameSync(saved, `${saved}.json`);
  };
  process.on("exit", save);
  return save;
}
