import { InputError } from "../../cases/errors.ts";
import type { Profile } from "../../cases/generate/profile.ts";
import { type Setting, usualSetting } from "../../cases/generate/setting.ts";
import type { Adapter, Subject } from "../../engine/adapter.ts";
import type { Engine } from "../../engine/engine.ts";
import { BufferMemory } from "../buffer-memory.ts";
import { withArena } from "../c/arenas.ts";
import { symbolsOf } from "../c/names.ts";
import { arenaRules, type Promised, statedPromises, withNullPointers } from "../c/promises.ts";
import { type Outcome, SAMPLE_SIZES, surveyArenas, usualAlignment } from "../c/survey.ts";
import { engineFrom } from "../from-adapter.ts";
import type { TargetSpec } from "../spec.ts";
import { roomIn } from "./arena.ts";
import { PAGE_BYTES } from "./binary/outline.ts";
import type { Convention } from "./convention.ts";
import { Heaps, take } from "./heaps.ts";
import { Instance } from "./instance.ts";
import { Module } from "./module.ts";
import { recognize } from "./recognize.ts";
import { withMemorySize } from "./setting.ts";
import { framesOf, isDeliberate } from "./traps.ts";

/** What Emscripten promises; wasi-libc and AssemblyScript give 16. */
const USUAL_ALIGNMENT = 8;
/** Toolchains' heaps have a largest block of about this size, whatever memory there is. */
const LARGEST_BLOCK_BYTES = 2 ** 30 - 2 ** 17;
/** TinyGo's collector clears and walks a table in proportion to the memory. */
const MAX_TINYGO_PAGES = 1024;

/** A module's file, and the target that it was made from. */
export interface Binary {
  readonly file: string;
  readonly name: string;
  /** The files that hold the user's code. */
  readonly files: readonly string[];
  /** What that code compares numbers with, where it was compiled here. */
  readonly constants?: readonly number[];
}

export function loadWasm(spec: TargetSpec, binary: Binary, maxBytes: number): Engine {
  const engine = engineFrom(wasmAdapter(spec, binary, maxBytes), spec);
  function* probe(profile: Profile): Generator<void> {
    try {
      yield* { [Symbol.iterator]: () => engine.probe(profile) };
    } finally {
      profile.edges = [...new Set([...profile.edges, ...(binary.constants ?? [])])].sort((a, b) => a - b);
    }
  }
  return { ...engine, probe };
}

export function wasmAdapter(spec: TargetSpec, { file, name, files }: Binary, maxBytes: number): Adapter {
  const module = new Module(file, spec.target);
  const recognized = withInit(recognize(module, spec), module, spec);
  const first = new Instance(module, false);
  const promised = promisesOf(module, first);
  const convention = { ...recognized, functions: withNullPointers(recognized.functions, promised) };
  const { functions, style } = convention;
  const promises = statedPromises(promised);
  const isTrappingAssumed = convention.info?.trapsToRefuse && !spec.trapsToRefuse && !promises.trapsToRefuse;
  const room = roomIn(first.memory);
  const rules = arenaRules(spec, functions, promised, Math.max(0, room.end - room.start - 2 * PAGE_BYTES));
  if (rules?.max === 0)
    throw new InputError(`${spec.target} does not let its memory grow, so there is no room for an arena`);
  const heaps = new Heaps(module, convention, rules, maxBytes / 4);
  const arenas = rules && surveyArenas(rules, spec.target, (arenaSize) => outcomeOf(heaps, arenaSize));
  const probedConfig = arenas ? { arenaSize: arenas.probedBytes } : {};
  const isSilent = module.shapeOf("allocheck_malloc") && (spec.alignment ?? promises.alignment) === undefined;
  const maxPages = Math.min(
    first.memory.maxBytes / PAGE_BYTES,
    module.toolchain === "tinygo" ? MAX_TINYGO_PAGES : 2 ** 16,
  );
  const pages = { initial: first.memory.size / PAGE_BYTES, max: module.growsMemory ? maxPages : 0 };
  return {
    info: {
      name,
      alignment: isSilent
        ? usualAlignment(samplePointers(heaps, arenas?.probedBytes), USUAL_ALIGNMENT)
        : USUAL_ALIGNMENT,
      weakAlignment: true,
      maxSize: 2 ** 32 - 1,
      symbols: symbolsOf(functions),
      functions,
      files,
      isTrappingAssumed,
      ...convention.info,
      ...Object.fromEntries(Object.entries(promises).filter(([, value]) => value !== undefined)),
    },
    probedConfig,
    create(config, recycle) {
      try {
        return heaps.create(config, recycle || config === probedConfig);
      } catch (thrown) {
        if (config !== probedConfig || thrown instanceof InputError) throw thrown;
        return brokenHeap(thrown);
      }
    },
    setting(dice, profile, index): Setting {
      const usual = { ...usualSetting(dice, profile), style };
      return rules && arenas ? withArena(dice, usual, rules, arenas) : withMemorySize(dice, usual, pages, index);
    },
    alphabet: (usual) => ({ ...usual, config: { ...usual.config, ...probedConfig } }),
    isRefusal(thrown, { bytes, alignment }, { wasDeniedMemory }) {
      if (!isDeliberate(thrown)) return false;
      if (!isTrappingAssumed) return true;
      // A toolchain's own heap grows its memory as it needs, and traps only once that is no use.
      const cannotGrow =
        !module.growsMemory || bytes + alignment >= Math.min(LARGEST_BLOCK_BYTES, first.memory.maxBytes);
      return (cannotGrow || wasDeniedMemory?.() === true) && !/^assertion failed/i.test(thrown.message);
    },
    stackOf: framesOf,
  };
}

function withInit(convention: Convention, module: Module, { init, target }: TargetSpec): Convention {
  if (init === undefined) return convention;
  if (!module.shapeOf(init)?.startsWith(":"))
    throw new InputError(`${target} exports no function ${init} without arguments, which --init names`);
  return {
    ...convention,
    functions: { ...convention.functions, init: [{ symbol: module.exportFor(init), parameters: [] }] },
  };
}

/** C and Rust export a constant's address, and AssemblyScript its value. A function that returns it does as well. */
function promisesOf({ outline, placement, toolchain }: Module, instance: Instance): Promised {
  return (name) => {
    const exported = instance.global(`allocheck_${name}`)?.value;
    if (exported === undefined) {
      const returned = instance.function(`allocheck_${name}`)?.();
      return returned === undefined ? undefined : returned >>> 0;
    }
    const value = typeof exported === "bigint" ? Number(exported) : exported >>> 0;
    const isData = outline.data.some(({ start, end }) => value >= start && value < end);
    return isData && toolchain !== "assemblyscript" ? instance.memory.word(placement.dataBase + value) : value;
  };
}

function outcomeOf(heaps: Heaps, arenaSize: number): Outcome {
  try {
    return heaps.create({ arenaSize }, true) ? "made" : "refused";
  } catch (thrown) {
    if (thrown instanceof InputError) throw thrown;
    return "failed";
  }
}

function samplePointers(heaps: Heaps, arenaSize: number | undefined): number[] {
  const pointers: number[] = [];
  try {
    const subject = heaps.create({ arenaSize }, true) as Subject;
    for (const size of SAMPLE_SIZES) pointers.push(take(subject, size));
  } catch {
    // Cases will show what it throws.
  }
  return pointers;
}

/** For probing an allocator that fails as any heap is made. Cases will show how it does. */
function brokenHeap(thrown: unknown): Subject {
  const fail = (): never => {
    throw thrown;
  };
  const buffer = new ArrayBuffer(0);
  return { memory: new BufferMemory(() => buffer), calls: { alloc: fail, free: fail } };
}
