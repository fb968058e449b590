/* Makes the heap of each case. */
import type { Config } from "../../cases/config.ts";
import { REFUSED } from "../../cases/trace.ts";
import type { Subject } from "../../engine/adapter.ts";
import { Request } from "../../engine/referee/request.ts";
import { arenaSizeOf, isAllowed } from "../c/arenas.ts";
import { type BoundFunctions, bindFunctions, type OutSlot } from "../c/bind.ts";
import type { ArenaRules } from "../c/promises.ts";
import { Arena } from "./arena.ts";
import { PAGE_BYTES } from "./binary/outline.ts";
import { MAX_PRETENDED_PAGES } from "./binary/snippets.ts";
import { type Convention, linkerFor } from "./convention.ts";
import { Instance } from "./instance.ts";
import type { LinearMemory } from "./memory.ts";
import type { Module } from "./module.ts";
import { recordStacks } from "./traps.ts";

/** A case that starts with more may well reach the end of the address space, which only a real memory has. */
const MAX_REWOUND_PAGES = MAX_PRETENDED_PAGES - 8192;
const MAX_MEASURED_ARENA_BYTES = 2 ** 26;
/** Linkers put nothing this low. Its contents are put back all the same. */
const OUT_ADDRESS = 8;

export class Heaps {
  private readonly module: Module;
  private readonly convention: Convention;
  private readonly rules: ArenaRules | undefined;
  private readonly ownsEnd: boolean;
  private readonly maxResidentBytes: number;
  private readonly bindings = new WeakMap<Instance, BoundFunctions>();
  private rewindable: Instance | undefined = undefined;
  private measurer: Heaps | undefined = undefined;
  /** Windows would count all 4 GiB against its commit limit. */
  private canRewind: boolean = process.platform !== "win32";

  /** A rewindable instance that has come to hold more than `maxResidentBytes` is given up. */
  constructor(module: Module, convention: Convention, rules: ArenaRules | undefined, maxResidentBytes: number) {
    this.maxResidentBytes = maxResidentBytes;
    this.module = module;
    this.convention = convention;
    this.rules = rules;
    this.ownsEnd = rules !== undefined && module.growsMemory;
    // Rewriting a large module takes long enough to pass for a hang in the first case.
    this.rewound();
  }

  /** A rewound instance is in the same state as a new one, but is not the module's own code: failures replay on that. */
  create(config: Config, recycle: boolean): Subject | undefined {
    recordStacks();
    const { rules } = this;
    const { functions, bind } = this.convention;
    const { memoryPages = 0, arenaOffset = 0 } = config;
    if (rules && !isAllowed(rules, arenaOffset, arenaSizeOf(rules, config))) return undefined;
    const instance =
      (recycle && memoryPages <= MAX_REWOUND_PAGES && this.rewound()) || new Instance(this.module, false);
    const { memory } = instance;
    const link = linkerFor(instance);
    if (!rules) memory.growTo(Math.min(memoryPages * PAGE_BYTES, memory.maxBytes));
    if (functions.init) link(functions.init[0])();
    const bound = bind ? { calls: bind(link), heaps: [] } : this.boundTo(instance);
    const subject: Subject = {
      ...bound,
      memory,
      wasDeniedMemory: () => instance.wasDeniedMemory,
      largestBlock: memoryPages > 0 ? () => 0 : undefined,
    };
    if (!rules || !functions.create) return subject;

    const arena = new Arena(memory, rules, config.arenaFill, this.ownsEnd);
    const size = arenaSizeOf(rules, config);
    if (!arena.open(arenaOffset, size)) return undefined;
    const heap = link(functions.create[0])(arena.start, size);
    arena.check(true);
    if (heap === 0) return undefined;
    bound.heaps[0] = heap;
    const addRegion = functions.addRegion && link(functions.addRegion[0]);
    return {
      ...subject,
      calls: {
        ...subject.calls,
        addRegion:
          addRegion &&
          (({ detail, size }) => {
            const isAccepted = addRegion(heap, arena.start + detail, size) !== 0;
            if (isAccepted) arena.acceptRegion(detail, size);
            return Number(isAccepted);
          }),
      },
      prepare: ({ call, detail, size }) => call.subject !== "new-region" || arena.openRegion(detail, size),
      checkMargins: (isWhole) => arena.check(isWhole),
      largestBlock: () => (size <= MAX_MEASURED_ARENA_BYTES ? this.measure(config, size) : 0),
      capacityBytes: () => arena.sizeBytes,
    };
  }

  private boundTo(instance: Instance): BoundFunctions {
    const bound =
      this.bindings.get(instance) ??
      bindFunctions(this.convention.functions, linkerFor(instance), outSlotIn(instance.memory));
    this.bindings.set(instance, bound);
    return bound;
  }

  private rewound(): Instance | undefined {
    if ((this.rewindable?.memory.dirty?.residentBytes ?? 0) > this.maxResidentBytes) this.rewindable = undefined;
    try {
      if (this.canRewind) this.rewindable ??= new Instance(this.module, true);
    } catch (error) {
      // The system will not lend that much, or the engine lacks SIMD.
      if (!(error instanceof RangeError || error instanceof WebAssembly.CompileError)) throw error;
      this.canRewind = false;
    }
    this.rewindable?.rewind();
    return this.rewindable;
  }

  /** The largest block of a heap like the one that is in use. */
  private measure(config: Config, arenaSize: number): number {
    this.measurer ??= new Heaps(this.module, this.convention, this.rules, this.maxResidentBytes);
    const subject = this.measurer.create(config, true);
    let [low, high] = [0, subject ? arenaSize : 0];
    try {
      while (low < high) {
        const size = Math.ceil((low + high) / 2);
        if (takeAndFree(subject as Subject, size)) low = size;
        else high = size - 1;
      }
    } catch {
      // It traps to refuse, or has a bug that cases will show.
    }
    return low;
  }
}

export function take({ calls }: Subject, size: number): number {
  return calls.alloc(Object.assign(new Request(), { size, bytes: size })) as number;
}

function takeAndFree(subject: Subject, size: number): boolean {
  const pointer = take(subject, size);
  if (pointer !== REFUSED) subject.calls.free(Object.assign(new Request(), { pointer, oldSize: size }));
  return pointer !== REFUSED;
}

function outSlotIn(memory: LinearMemory): OutSlot {
  return {
    address: OUT_ADDRESS,
    maxWord: 2 ** 32 - 1,
    receive(call) {
      const kept = memory.word(OUT_ADDRESS);
      memory.write(OUT_ADDRESS, 4).fill(0);
      call();
      const pointer = memory.word(OUT_ADDRESS);
      memory.write(OUT_ADDRESS, 4).writeUint32LE(kept);
      return pointer;
    },
  };
}
