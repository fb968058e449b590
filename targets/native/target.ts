/* All that is known of a built target without running it. */

import type { Functions } from "../../cases/calls/signature.ts";
import type { TargetInfo } from "../../cases/target-info.ts";
import { findAllFunctions, symbolsOf, unusedFunctions } from "../c/names.ts";
import { type ArenaRules, arenaRules, layoutPromises, statedPromises, withNullPointers } from "../c/promises.ts";
import { withPromises } from "../from-adapter.ts";
import type { TargetSpec } from "../spec.ts";
import type { Program } from "./build/program.ts";
import { Elf, type ElfSymbol } from "./elf.ts";
import { libraryName, PREFIXES } from "./names.ts";
import { type Threading, threadingOf, untriedWith } from "./threads/threading.ts";

const USUAL_ALIGNMENT = 16;
const MAX_ARENA_BYTES = 2 ** 35;
const PLAIN_LIBRARIES = /^(lib(c|m|dl|rt|pthread|atomic|gcc_s|stdc\+\+|c\+\+|asan|ubsan)\.so|ld-)/;
/** With any of these, a target keeps state that is neither in its static data nor in memory that the runner sees. */
const HIDDEN_STATE =
  /alloc$|memalign$|^strn?dup$|^_Zn[wa]|^pthread_(create|key_create)$|^tss_|^dl|^(f|shm_)?open|^memfd_|^shm|^__asan_poison|signal$|^sigaction$|fork$|^close|^timer_/;
const GETS_MEMORY = /alloc$|memalign$|^_Zn[wa]|^mmap|brk$|^syscall$/;

export interface NativeTarget {
  readonly program: Program;
  readonly functions: Functions;
  readonly info: TargetInfo;
  readonly symbols: readonly ElfSymbol[];
  /** Absent if it finds its own memory. */
  readonly arena?: ArenaRules;
  /** The smallest arena that has been seen to give a heap. */
  readonly leastArenaBytes?: number;
  /** Its calls have been seen to take time in proportion to the arena. */
  readonly isArenaSlow?: boolean;
  /** Absent unless it is said to be thread-safe. */
  readonly threading?: Threading;
  readonly isAdapter: boolean;
  readonly statesAlignment: boolean;
  /** Putting its static data back, and unmapping what it has mapped, makes it as new. */
  readonly canReturnToStart: boolean;
  /** Its static data, if that is all the memory it has. */
  readonly capacityBytes: number;
  readonly hasSystemFaults: boolean;
  readonly mayFreeLazily: boolean;
  readonly hasCanary: boolean;
  /** The values to try for each variable. */
  readonly environment: Readonly<Record<string, readonly string[]>>;
}

export function describeTarget(spec: TargetSpec, program: Program): NativeTarget {
  const elf = new Elf(program.original);
  const promised = (name: string): number | undefined => {
    const value = elf.integer(`allocheck_${name}`);
    return value === undefined ? undefined : Number(value);
  };
  const exported = [...elf.exports].flatMap(([name, { kind }]) => (kind === "function" ? name : []));
  const isExported = (name: string): boolean => elf.exports.get(name)?.kind === "function";
  const functions = withNullPointers(findAllFunctions(spec, PREFIXES, isExported), promised);
  const promises = statedPromises(promised);
  const threading = threadingOf(spec, promised("threads"), program.isScheduled);
  const layouts = layoutPromises(functions, 64);
  const stated: TargetInfo = {
    name: (program.name ?? libraryName(spec.target)) + (spec.canary ? "-canary" : ""),
    ...promises,
    threads: threading?.count,
    alignment: promises.alignment ?? USUAL_ALIGNMENT,
    weakAlignment: true,
    maxSize: 2 ** 64,
    ...layouts,
    isolation: "runner",
    symbols: symbolsOf(functions),
    functions,
    build: program.linkedBy,
    untried: [...unusedFunctions(functions, exported), untriedWith(threading)],
    files: program.files,
  };
  const symbols = elf.definedSymbols();
  const isAlone = elf.needed.every((name) => PLAIN_LIBRARIES.test(name));
  const isStatic =
    program.hasOnlyStaticData ||
    (isAlone && !elf.hasThreadLocals && !elf.imports.some((name) => GETS_MEMORY.test(name)));
  const arena = arenaRules(spec, functions, promised, MAX_ARENA_BYTES);
  return {
    program,
    functions,
    info: withPromises(stated, spec),
    symbols,
    arena,
    threading,
    isAdapter: elf.exports.has("allocheck_malloc"),
    statesAlignment: (spec.alignment ?? promises.alignment ?? layouts.alignment) !== undefined,
    canReturnToStart:
      program.hasOnlyStaticData ||
      (isAlone && !elf.hasThreadLocals && !elf.imports.some((name) => HIDDEN_STATE.test(name))),
    capacityBytes: isStatic
      ? symbols.reduce((total, { kind, size }) => total + (kind === "object" ? size : 0), 0)
      : Number.POSITIVE_INFINITY,
    hasSystemFaults: !spec.noOsFaults,
    mayFreeLazily: !isAlone || elf.imports.some((name) => /^(madvise|syscall)$/.test(name)),
    hasCanary: spec.canary === true,
    environment: Object.fromEntries(
      (spec.env ?? []).map((text) => [
        text.slice(0, text.indexOf("=")),
        splitValues(text.slice(text.indexOf("=") + 1)),
      ]),
    ),
  };
}

/** At commas, but for those after a backslash. */
function splitValues(list: string): string[] {
  return list.split(/(?<!\\),/).map((value) => value.replaceAll("\\,", ","));
}
