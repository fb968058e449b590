/* `--coverage` for C and C++: the file in which players mark the blocks that they run, and what the marks mean. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { InputError } from "../../../cases/errors.ts";
import type { ReadCoverage } from "../../../engine/code-coverage.ts";
import { fileCoverage } from "../../../report/code-coverage/lines.ts";
import { coverageFolder } from "../../coverage-folder.ts";
import { shortPath } from "../../short-path.ts";
import type { Program } from "../build/program.ts";
import { type Place, placesIn } from "./blocks.ts";

export async function withMarks(program: Program): Promise<Program> {
  const places = await placesIn(program.original);
  if (!places.some(({ file }) => program.files.includes(file)))
    throw new InputError(
      "--coverage finds no lines in the built target. Leave out any of -g0, -s, -flto, -fno-plt and -f…-prefix-map from --cflags",
    );
  const marksFile = join(coverageFolder(), "marks");
  writeFileSync(marksFile, Buffer.alloc(1 + places.reduce((last, { marks }) => Math.max(last, ...marks), 0)));
  return { ...program, marksFile };
}

export async function marksReader({ original, files, marksFile }: Program): Promise<ReadCoverage> {
  const places = await placesIn(original);
  // The text is read now, while it is still what was compiled.
  const sources = withoutAdapter(files.map((file) => places.filter((place) => place.file === file)))
    .filter((own) => own.length > 0)
    .map((own) => ({ own, path: shortPath(own[0].file), text: readFileSync(own[0].file, "utf8") }));
  return async () => {
    const marked = readFileSync(marksFile as string);
    return sources.map(({ own, path, text }) => {
      const lines = own.map(({ line, function: name, marks }) => ({ name, line, ran: marks.some((at) => marked[at]) }));
      const functions = new Map<string, (typeof lines)[number]>();
      for (const each of lines) {
        const first = functions.get(each.name) ?? each;
        functions.set(each.name, { ...first, ran: first.ran || each.ran });
      }
      return fileCoverage(path, text, lines, [...functions.values()]);
    });
  };
}

/** The file that defines `allocheck_malloc` is an adapter, unless it has most of the code: then it is the allocator. */
function withoutAdapter(files: readonly Place[][]): readonly Place[][] {
  const others = files.filter((own) => !own.some((place) => place.function === "allocheck_malloc"));

  return 2 * others.flat().length > files.flat().length ? others : files;
}
