/* In the parent: from what the workers saved to lines, by c8's converter. */
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join, sep } from "node:path";
import v8ToIstanbul from "v8-to-istanbul";
import type { ReadCoverage } from "../../../engine/code-coverage.ts";
import { type FileCoverage, fileCoverage, joinFiles } from "../../../report/code-coverage/lines.ts";
import { shortPath } from "../../short-path.ts";
import type { RecordedScript } from "./record.ts";

/** The converter counts every line, and these would raise the share. */
const NO_CODE = /^[\s()[\]{};,]*($|\/\/|\/\*(?!.*\*\/\s*\S)|\*(\s|\/|$))/;

export function recordsReader(folder: string): ReadCoverage {
  const stamps = new Map<string, number>();
  let files: FileCoverage[] = [];
  return async () => {
    for (const name of readdirSync(folder).filter((each) => each.endsWith(".json"))) {
      const { mtimeMs } = statSync(join(folder, name));
      if (stamps.get(name) === mtimeMs) continue;
      const scripts: RecordedScript[] = JSON.parse(readFileSync(join(folder, name), "utf8"));
      const parts = await Promise.all(scripts.filter(isAtWork).map(linesOf));
      files = joinFiles([...files, ...parts.flat()]).files;
      stamps.set(name, mtimeMs);
    }
    return files;
  };
}

/** The allocator may be a package. Of all that a package loads, only the files with a function that ran are its code. */
function isAtWork({ file, functions }: RecordedScript): boolean {
  const isPackage = file.includes(`${sep}node_modules${sep}`);
  return !isPackage || functions.some(({ functionName, ranges }) => functionName !== "" && ranges[0].count > 0);
}

/** A source map is followed if the files that it names are there. */
async function linesOf(script: RecordedScript): Promise<FileCoverage[]> {
  const unmapped = script.source.replaceAll("sourceMappingURL", "sourceMappingOff");
  return convert(script, script.source).catch(() => convert(script, unmapped));
}

async function convert({ file, text, functions }: RecordedScript, source: string): Promise<FileCoverage[]> {
  const converter = v8ToIstanbul(file, 0, { source });
  await converter.load();
  converter.applyCoverage(functions);
  return Object.values(converter.toIstanbul()).map(({ path, statementMap, s: counts, fnMap, f: calls }) => {
    if (!existsSync(path)) throw new Error(`The source map names ${path}`);
    const original = path === file ? text : readFileSync(path, "utf8");
    const texts = original.split("\n");
    // TypeScript is compiled line for line, and a line with types alone is then empty.
    const compiled = path === file ? source.split("\n") : texts;
    const lines = Object.entries(statementMap)
      .map(([id, { start }]) => ({ line: start.line, ran: counts[id] > 0 }))
      .filter(({ line }) => [texts, compiled].every((each) => !NO_CODE.test(each[line - 1] ?? "")));
    const named = Object.entries(fnMap).map(([id, { name, line }]) => ({ name, line, ran: calls[id] > 0 }));
    // The others are V8's and the compiler's own.
    const written = named.filter(({ name }) => original.includes(name.split(/[ .]/).at(-1) as string));
    return fileCoverage(shortPath(path), original, lines, written);
  });
}
