/* All that is known of a built target without running it. */
import { InputError } from "../../cases/errors.ts";
import type { TargetInfo } from "../../cases/target-info.ts";
import { findFunctions, symbolsOf } from "../c/names.ts";
import type { Functions } from "../c/signature.ts";
import { withPromises } from "../from-adapter.ts";
import type { TargetSpec } from "../spec.ts";
import type { Program } from "./build/program.ts";
import { Elf, type ElfSymbol } from "./elf.ts";
import { libraryName, PREFIXES } from "./names.ts";

const USUAL_ALIGNMENT = 16;
const MAX_ARENA_BYTES = 2 ** 35;
const USUAL_MAX_ARENA_BYTES = 9 * 2 ** 30;
const PLAIN_LIBRARIES = /^(lib(c|m|dl|rt|pthread|atomic|gcc_s|stdc\+\+|c\+\+|asan|ubsan)\.so|ld-)/;
/** With any of these, a target keeps state that is neither in its static data nor in memory that the runner sees. */
const HIDDEN_STATE =
  /alloc$|memalign$|^strn?dup$|^_Zn[wa]|^pthread_(create|key_create)$|^tss_|^dl|^(f|shm_)?open|^memfd_|^shm|^__asan_poison/;
const GETS_MEMORY = /alloc$|memalign$|^_Zn[wa]|^mmap|brk$|^syscall$/;

/** The arenas and regions that an allocator takes. */
export interface ArenaRules {
  readonly min: number;
  readonly max: number;
  /** Of the start and of the size. */
  readonly alignment: number;
}

export interface NativeTarget {
  readonly program: Program;
  readonly functions: Functions;
  readonly info: TargetInfo;
  readonly symbols: readonly ElfSymbol[];
  /** Absent if it finds its own memory. */
  readonly arena?: ArenaRules;
  /** The smallest arena that has been seen to give a heap. */
  readonly leastArenaBytes?: number;
  readonly isAdapter: boolean;
  readonly statesAlignment: boolean;
  /** Putting its static data back, and unmapping what it has mapped, makes it as new. */
  readonly canReturnToStart: boolean;
  /** Its static data, if that is all the memory it has. */
  readonly capacityBytes: number;
  readonly hasSystemFaults: boolean;
  readonly hasCanary: boolean;
  /** The values to try for each variable. */
  readonly environment: Readonly<Record<string, readonly string[]>>;
}

export function describeTarget(spec: TargetSpec, program: Program): NativeTarget {
  const elf = new Elf(program.original);
  const functions = findFunctions(spec, PREFIXES, (name) => elf.exports.get(name)?.kind === "function");
  const promised = (name: string): number | undefined => {
    const value = elf.integer(`allocheck_${name}`);
    return value === undefined ? undefined : Number(value);
  };
  const isPromised = (name: string): boolean | undefined => (promised(name) ? true : undefined);
  const alignment = requirePowerOfTwo(promised("alignment"), "allocheck_alignment");
  const stated: TargetInfo = {
    name: libraryName(spec.target) + (spec.canary ? "-canary" : ""),
    alignment: alignment ?? USUAL_ALIGNMENT,
    weakAlignment: true,
    coalesces: isPromised("coalesces"),
    trapsToRefuse: isPromised("traps_to_refuse"),
    maxSize: 2 ** 64,
    maxRequest: promised("max_size"),
    playsElsewhere: true,
    symbols: symbolsOf(functions),
    files: program.files,
  };
  const symbols = elf.definedSymbols();
  const isAlone = elf.needed.every((name) => PLAIN_LIBRARIES.test(name));
  const isStatic = isAlone && !elf.hasThreadLocals && !elf.imports.some((name) => GETS_MEMORY.test(name));
  const arena = functions.create && arenaRules(spec, promised);
  if (arena === undefined && (spec.arena || spec.arenaAlignment))
    throw new InputError(
      `--arena and --arena-alignment need an allocheck_create, which ${spec.target} does not define`,
    );
  if (arena === undefined && functions.addRegion)
    throw new InputError(`${spec.target} defines allocheck_add_region, which needs an allocheck_create`);
  return {
    program,
    functions,
    info: withPromises(stated, spec),
    symbols,
    arena,
    isAdapter: elf.exports.has("allocheck_malloc"),
    statesAlignment: (spec.alignment ?? alignment) !== undefined,
    canReturnToStart: isAlone && !elf.hasThreadLocals && !elf.imports.some((name) => HIDDEN_STATE.test(name)),
    capacityBytes: isStatic
      ? symbols.reduce((total, { kind, size }) => total + (kind === "object" ? size : 0), 0)
      : Number.POSITIVE_INFINITY,
    hasSystemFaults: !spec.noOsFaults,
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

function requirePowerOfTwo(value: number | undefined, name: string): number | undefined {
  if (value === undefined || (Number.isInteger(Math.log2(value)) && value <= 2 ** 30)) return value;
  throw new InputError(`${name} must be a power of two, up to 2^30; it is ${value}`);
}

function arenaRules(spec: TargetSpec, promised: (name: string) => number | undefined): ArenaRules {
  const alignment =
    spec.arenaAlignment ?? requirePowerOfTwo(promised("arena_alignment"), "allocheck_arena_alignment") ?? 1;
  const [givenMin, givenMax] = spec.arena?.split("..").map((text) => (text === "" ? undefined : Number(text))) ?? [];
  const least = givenMin ?? promised("arena_min") ?? 0;
  const most = givenMax ?? promised("arena_max") ?? Math.max(2 * least, USUAL_MAX_ARENA_BYTES);
  const min = Math.ceil(least / alignment) * alignment;
  const max = Math.floor(Math.min(most, MAX_ARENA_BYTES) / alignment) * alignment;
  if (min <= max) return { min, max, alignment };
  throw new InputError(`No arena of up to 32 GiB has from ${least} to ${most} bytes and is a multiple of ${alignment}`);
}
