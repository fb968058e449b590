/* Turns the addresses that a dying player recorded into functions, files and lines. */

import { spawnSync } from "node:child_process";
import { basename, isAbsolute } from "node:path";
import { isRustRuntime, readableName } from "../rust-names.ts";
import { shortPath } from "../short-path.ts";
import type { Program } from "./build/program.ts";
import { Elf, type ElfSymbol } from "./elf.ts";

/** Both print the same form. The second is quicker, but in DWARF 5 it may name the wrong file. */
const SYMBOLIZERS = [["llvm-symbolizer", "--output-style=GNU"], ["addr2line"]];
const SYMBOLIZE_MS = 3000;
const MAX_SHOWN_FRAMES = 24;
/** How the runner names its own file, and an address that is in none. */
const [RUNNER, NOWHERE] = ["", "?"];

export interface Frame {
  readonly name: string | undefined;
  readonly text: string;
  readonly isTarget: boolean;
}

interface Address {
  readonly file: string;
  readonly offset: number;
}

export class Symbolizer {
  private readonly program: Program;
  /** By file and offset. An address has several frames where functions were inlined. */
  private readonly known: Map<string, Frame[]> = new Map();
  private readonly functions: Map<string, ElfSymbol[]> = new Map();

  constructor(program: Program) {
    this.program = program;
  }

  /** The target's frames, innermost first. `withCallees` keeps those of a library function that it had called. */
  frames(recorded: string, withCallees: boolean): Frame[] {
    const all = [...recorded.matchAll(/^([\da-f]+) (.*)$/gm)].map(([, hex, file]) => ({
      file,
      offset: Number.parseInt(hex, 16),
    }));
    const first = Math.max(
      0,
      all.findIndex(({ file }) => this.isTarget(file)),
    );
    const end = all.findIndex(({ file }, at) => at >= first && file === RUNNER);
    const addresses = all
      .slice(withCallees ? 0 : first, end < 0 ? undefined : end)
      .filter(({ file }) => file !== RUNNER)
      .slice(0, 2 * MAX_SHOWN_FRAMES);
    const unknown = addresses.filter((address) => !this.known.has(keyOf(address)));
    for (const file of new Set(unknown.map(({ file }) => file)))
      this.learn(
        file,
        unknown.flatMap((address) => (address.file === file ? address.offset : [])),
      );
    const frames = addresses.flatMap((address) => this.known.get(keyOf(address)) ?? []);
    return frames.filter(({ text }) => !isRustRuntime(text)).slice(0, MAX_SHOWN_FRAMES);
  }

  /** The frames at each of these offsets in the target's code. */
  framesAt(offsets: readonly number[]): Frame[][] {
    const { library: file } = this.program;
    const unknown = [...new Set(offsets)].filter((offset) => !this.known.has(keyOf({ file, offset })));
    if (unknown.length > 0) this.learn(file, unknown);
    return offsets.map((offset) => this.known.get(keyOf({ file, offset })) ?? []);
  }

  isTarget(file: string): boolean {
    return basename(file) === basename(this.program.library);
  }

  private learn(file: string, offsets: readonly number[]): void {
    const isTarget = this.isTarget(file);
    const path = isTarget ? this.program.original : file;
    const places = file === NOWHERE ? [] : sourcePlaces(path, offsets, path === this.program.library);
    offsets.forEach((offset, at) => {
      const hex = `0x${offset.toString(16)}`;
      const frames = (places[at] ?? []).map(([name, place]): Frame => ({ name, text: `${name} (${place})`, isTarget }));
      if (frames.length === 0) {
        const name = file === NOWHERE ? undefined : this.functionAt(path, offset);
        const place = file === NOWHERE ? `${hex}, which is not code` : `${basename(path)}+${hex}`;
        frames.push({ name, text: name === undefined ? place : `${name} (${place})`, isTarget });
      }
      this.known.set(keyOf({ file, offset }), frames);
    });
  }

  /** Without debug information a symbolizer gives the nearest name, which in a stripped library is mostly wrong. */
  private functionAt(path: string, offset: number): string | undefined {
    if (!this.functions.has(path)) {
      const symbols = isAbsolute(path) ? new Elf(path).definedSymbols() : [];
      this.functions.set(
        path,
        symbols.filter(({ kind }) => kind === "function"),
      );
    }
    const found = this.functions.get(path)?.find(({ address, size }) => offset >= address && offset < address + size);
    return found && readableName(found.name);
  }
}

function keyOf({ file, offset }: Address): string {
  return `${offset} ${file}`;
}

/** A C++ name without its result, template arguments and parameters, which can fill a page. */
export function shortName(name: string): string {
  let short = name.replace(/\(anonymous namespace\)::/g, "").replace(/operator(\(\)|[<>-][<>=]*)/g, "operator");
  for (let last = ""; short !== last; ) [last, short] = [short, short.replace(/<[^<>]*>|\([^()]*\)( const)?/g, "")];
  return /(operator )?\S*$/.exec(short.trim())?.[0] || name;
}

/** For each offset, the function and the file and line of each frame that has them. */
function sourcePlaces(
  path: string,
  offsets: readonly number[],
  isOurBuild: boolean,
): [name: string, place: string][][] {
  const flags = ["-a", "-f", "-i", "-C", "-e", path, ...offsets.map((offset) => `0x${offset.toString(16)}`)];
  // Neither is to fetch debug information from a server.
  const env = { ...process.env, DEBUGINFOD_URLS: "" };
  for (const [command, ...style] of isOurBuild ? SYMBOLIZERS.toReversed() : SYMBOLIZERS) {
    const { status, stdout } = spawnSync(command, [...style, ...flags], {
      encoding: "utf8",
      timeout: SYMBOLIZE_MS,
      env,
    });
    if (status !== 0) continue;
    return stdout
      .split(/^0x[\da-f]+\n/m)
      .slice(1)
      .map((lines) =>
        [...lines.matchAll(/^(.+)\n(.+):(\d+|\?).*\n/gm)].flatMap(([, name, file, line]): [string, string][] =>
          file === "??" || line === "?"
            ? []
            : [[shortName(readableName(name)), `${shortPath(file)}${line === "0" ? "" : `:${line}`}`]],
        ),
      );
  }
  return [];
}
