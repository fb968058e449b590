import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { InputError } from "../../../cases/errors.ts";
import type { Language } from "./languages.ts";

export interface Compiler {
  /** The program and its first arguments, as in CC="ccache gcc". */
  readonly command: readonly string[];
  readonly version: string;
  readonly isClang: boolean;
}

const VARIABLES = { c: "CC", "c++": "CXX" } as const;
const USUAL = { c: ["cc", "gcc", "clang"], "c++": ["c++", "g++", "clang++"] } as const;
const MAX_OUTPUT_BYTES = 2 ** 28;
const SHOWN_OUTPUT_LENGTH = 8000;

/** Splits as a shell would at spaces, quotes and backslashes, and expands nothing. */
export function splitWords(text: string, what: string): string[] {
  const word = /(?:[^\s"'\\]|\\.|"(?:[^"\\]|\\.)*"|'[^']*')+/gs;
  if (text.replace(word, "").trim() !== "") throw new InputError(`${what} has a quote that is never closed: ${text}`);
  return (text.match(word) ?? []).map((quoted) =>
    quoted.replace(
      /\\(.)|"((?:[^"\\]|\\.)*)"|'([^']*)'/gs,
      (_, escaped, double, single) => escaped ?? single ?? double.replace(/\\(["\\])/g, "$1"),
    ),
  );
}

async function identify(command: readonly string[]): Promise<Compiler | undefined> {
  try {
    const { stdout } = await promisify(execFile)(command[0], [...command.slice(1), "--version"]);
    return { command, version: stdout, isClang: /clang/i.test(stdout) };
  } catch {
    return undefined;
  }
}

async function firstOf(commands: readonly (readonly string[])[]): Promise<Compiler | undefined> {
  for (const command of commands) {
    const compiler = await identify(command);
    if (compiler) return compiler;
  }
  return undefined;
}

/** The one that CC or CXX names, or else a usual one. A sanitizer's runtime must come from one family throughout. */
export async function findCompiler(language: Language, wantsClang?: boolean): Promise<Compiler | undefined> {
  const given = splitWords(process.env[VARIABLES[language]] ?? "", VARIABLES[language]);
  if (given.length > 0) {
    const compiler = await identify(given);
    if (compiler === undefined || wantsClang === undefined || compiler.isClang === wantsClang) return compiler;
  }
  const [any, gcc, clang] = USUAL[language];
  return firstOf(
    (wantsClang === undefined ? [any, gcc, clang] : wantsClang ? [clang, any] : [gcc, any]).map((name) => [name]),
  );
}

export function noCompiler(language: Language): string {
  const variable = VARIABLES[language];
  const given = process.env[variable];
  return given
    ? `${variable} is "${given}", which does not run`
    : `no ${language.toUpperCase()} compiler was found (set ${variable})`;
}

/** Throws the compiler's own words. `task` completes "Cannot …". */
export async function compile({ command }: Compiler, flags: readonly string[], task: string): Promise<void> {
  try {
    await promisify(execFile)(command[0], [...command.slice(1), ...flags], { maxBuffer: MAX_OUTPUT_BYTES });
  } catch (error) {
    const { stderr, message } = error as { stderr?: string; message: string };
    const words = stderr?.trim() || message;
    // Warnings may come first, and by the page.
    const firstError = Math.max(0, words.search(/\berror\b/) - SHOWN_OUTPUT_LENGTH / 4);
    const start = firstError === 0 ? 0 : words.indexOf("\n", firstError) + 1;
    throw new InputError(`Cannot ${task}:\n${words.slice(start, start + SHOWN_OUTPUT_LENGTH)}`);
  }
}
