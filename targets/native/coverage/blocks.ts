/*
 * Which source lines each basic block of a built target stands for. gcov's counters would not do: most of its counts
 * are derived from the others, which is only right if every function returns, and a player is often killed in one.
 */
import { execFile } from "node:child_process";
import { readFile, writeFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { InputError, messageOf } from "../../../cases/errors.ts";
import { cached, digest } from "../build/cache.ts";

const DISASSEMBLERS = [["objdump"], ["llvm-objdump"]];
const SYMBOLIZERS = [["addr2line"], ["llvm-symbolizer", "--output-style=GNU"]];
const MAX_OUTPUT_BYTES = 2 ** 29;
const TABLE_FORMAT = "blocks-1";
const HOOK_CALL = /<__sanitizer_cov_trace_pc(@[^>]*)?>/;
/** Compilers put these between blocks, with the line of a `break` or a `}` that may not be reached. */
const FILLER = /^(nop|xchg|data16|cs|int3|jmp|b$|j$)/;
const LAST_OF_BLOCK = /^(ret|jmp|b$|j$|ud2|brk)/;

/** A line, and the marks of which any one says that it ran. */
export interface Place {
  readonly file: string;
  readonly line: number;
  readonly function: string;
  readonly marks: number[];
}

interface Instruction {
  readonly address: number;
  /** The address that its block's call of the hook returns to. Absent if it is in no block. */
  mark?: number;
  readonly isFirst: boolean;
}

export async function placesIn(library: string): Promise<Place[]> {
  const folder = await cached(digest(TABLE_FORMAT, await readFile(library)), async (draft) => {
    const instructions = instructionsIn(await firstOf(DISASSEMBLERS, ["-d", "--no-show-raw-insn", library], ""));
    const addresses = instructions.map(({ address }) => `0x${address.toString(16)}\n`).join("");
    const sources = await firstOf(SYMBOLIZERS, ["-f", "-C", "-e", library], addresses);
    await writeFile(join(draft, "places.json"), JSON.stringify(placesOf(instructions, sources.split("\n"))));
  });
  return JSON.parse(await readFile(join(folder, "places.json"), "utf8"));
}

async function firstOf(tools: readonly string[][], flags: readonly string[], input: string): Promise<string> {
  // None is to fetch debug information from a server.
  const options = { env: { ...process.env, DEBUGINFOD_URLS: "", LC_ALL: "C" }, maxBuffer: MAX_OUTPUT_BYTES };
  const errors: string[] = [];
  for (const [command, ...style] of tools) {
    try {
      const running = promisify(execFile)(command, [...style, ...flags], options);
      running.child.stdin?.on("error", () => {}).end(input);
      return (await running).stdout;
    } catch (error) {
      errors.push(messageOf(error));
    }
  }
  throw new InputError(`--coverage needs ${tools.map(([name]) => name).join(" or ")} (binutils): ${errors[0]}`);
}

function instructionsIn(listing: string): Instruction[] {
  const all: Instruction[] = [];
  for (const body of listing.split(/^[\da-f]+ <.*>:$/m).filter((text) => HOOK_CALL.test(text))) {
    const rows = [...body.matchAll(/^\s*([\da-f]+):\s+(?:notrack |bnd )?(\S+)(.*)$/gm)];
    const marks = rows.map(([, , , operands], at) =>
      HOOK_CALL.test(operands) && rows[at + 1] ? Number.parseInt(rows[at + 1][1], 16) : undefined,
    );
    // What comes before the first call sets up the frame, and belongs to the first block.
    let mark = marks.find((each) => each !== undefined);
    rows.forEach(([, hex, name], at) => {
      mark = marks[at] ?? mark;
      all.push({ address: Number.parseInt(hex, 16), mark: FILLER.test(name) ? undefined : mark, isFirst: at === 0 });
      if (LAST_OF_BLOCK.test(name)) mark = undefined;
    });
  }
  return all;
}

/** `answers` has two lines for each instruction: its function, and its file and line. */
function placesOf(instructions: readonly Instruction[], answers: readonly string[]): Place[] {
  const places = new Map<string, Place>();
  let previous = "";
  instructions.forEach(({ mark, isFirst }, at) => {
    const [where = "", file, line] = /^(.+):([1-9]\d*)/.exec(answers[2 * at + 1] ?? "") ?? [];
    // Code with no line of its own, such as a shared way out, only seems to have that of the code before it.
    const isNew = isFirst || where !== previous;
    previous = where;
    if (!isNew || where === "" || mark === undefined) return;
    const key = `${answers[2 * at]} ${where}`;
    const place = places.get(key) ?? { file: resolve(file), line: Number(line), function: answers[2 * at], marks: [] };
    if (place.marks.at(-1) !== mark) place.marks.push(mark);
    places.set(key, place);
  });
  return [...places.values()];
}
