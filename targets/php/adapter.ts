import type { Config } from "../../cases/config.ts";
import { InputError } from "../../cases/errors.ts";
import type { Adapter, Memory } from "../../engine/adapter.ts";
import type { Engine } from "../../engine/engine.ts";
import type { ReferenceHeap } from "../../model/zend/heap.ts";
import type { Lender } from "../../model/zend/storage-ledger.ts";
import { engineFrom } from "../from-adapter.ts";
import { NativeMemory } from "../native/in-process/memory.ts";
import { libcFunction } from "../native/in-process/system.ts";
import type { TargetSpec } from "../spec.ts";
import type { ZendControls } from "../zend/controls.ts";
import { zendAlphabet } from "../zend/setting.ts";
import { zendProfile, zendSubject } from "../zend/subject.ts";
import { type Php, startPhp } from "./library.ts";
import { OurHeap } from "./our-heap.ts";
import { chooseSetting, HIGHEST_LIMIT, PHP_SEGMENT } from "./setting.ts";

const PAGE_BYTES = 4096;
const MAP_PRIVATE_ANONYMOUS_NOREPLACE = 0x2 | 0x20 | 0x100000;

export function loadPhp(spec: TargetSpec): Engine {
  return engineFrom(phpAdapter(spec), spec);
}

function phpAdapter({ libphp, differential }: TargetSpec): Adapter {
  const php = startPhp(libphp);
  const memory = new NativeMemory();
  const fence = new Fence();
  return {
    info: {
      name: differential ? "php-differential" : "php",
      alignment: 8,
      reallocZero: "keeps",
      isolation: "worker",
      maxSize: php.fallible ? 2 ** 53 : 2 ** 26,
      cannotRefuse: !php.fallible,
      hasExactModel: true,
      profile: zendProfile([]),
    },
    setting: (dice, profile) => chooseSetting(dice, profile, php.fallible, differential === true),
    alphabet: (usual) => zendAlphabet(usual, PHP_SEGMENT, php.fallible),
    create: (config) => zendSubject(new PhpControls(php, memory, fence, config, differential === true), config),
  };
}

/**
 * Whether a huge block can grow in place depends on what the kernel happens to have mapped after it, which would make
 * cases unrepeatable. A page mapped there for the length of the call settles it: it never can.
 */
class Fence {
  private readonly map = libcFunction<(...values: number[]) => number>(
    "intptr_t mmap(uintptr_t, size_t, int, int, int, long)",
  );
  private readonly unmap = libcFunction<(...values: number[]) => number>("int munmap(uintptr_t, size_t)");

  during(address: number, call: () => number): number {
    const page = this.map(address, PAGE_BYTES, 0, MAP_PRIVATE_ANONYMOUS_NOREPLACE, -1, 0);
    const result = call();
    if (page > 0) this.unmap(page, PAGE_BYTES);
    return result;
  }
}

/** Storage as PHP's behaves behind the fence. Its addresses are made up: only their remainders are compared. */
class KernelModel implements Lender {
  private nextAddress = 0;

  lend(size: number): number {
    const address = this.nextAddress;
    this.nextAddress += Math.ceil(size / PHP_SEGMENT) * PHP_SEGMENT;
    return address;
  }

  resize(_address: number, oldSize: number, newSize: number): boolean {
    return newSize < oldSize;
  }
}

class PhpControls implements ZendControls {
  readonly memory: Memory;
  readonly counters: ZendControls["counters"] = this;
  readonly segmentSize: number = PHP_SEGMENT;
  readonly lender: Lender = new KernelModel();
  readonly refusalRaisesPeak: boolean = true;
  readonly reference: ReferenceHeap | undefined;
  readonly limit: number;
  line = 0;
  persistent = false;
  private readonly php: Php;
  private readonly fence: Fence;
  private readonly heap: number;

  constructor(php: Php, memory: Memory, fence: Fence, config: Config, differential: boolean) {
    if ((config.segmentSize ?? PHP_SEGMENT) !== PHP_SEGMENT || config.debug || config.useZendAlloc === false) {
      throw new InputError("This case cannot run on php, whose heap is a release heap with 2M segments");
    }
    this.php = php;
    this.memory = memory;
    this.fence = fence;
    this.heap = Number(php.startup());
    php.setHeap(this.heap);
    this.limit = this.setLimit(config.memoryLimit ?? -1) ?? (this.setLimit(-1) as number);
    this.reference = differential ? new OurHeap(PHP_SEGMENT, this.lender) : undefined;
  }

  get usage(): number {
    return Number(this.php.usage(0));
  }

  get peakUsage(): number {
    return Number(this.php.peakUsage(0));
  }

  get realUsage(): number {
    return Number(this.php.usage(1));
  }

  get realPeakUsage(): number {
    return Number(this.php.peakUsage(1));
  }

  alloc(size: number): number {
    return Number(this.php.alloc(size));
  }

  calloc(count: number, size: number): number {
    // An overflow is a fatal error in PHP, which is its way to refuse.
    return count * size > Number.MAX_SAFE_INTEGER ? 0 : Number(this.php.calloc(count, size));
  }

  realloc(pointer: number, size: number): number {
    const call = (): number => Number(this.php.realloc(pointer, size));
    const isHuge = pointer !== 0 && pointer % PHP_SEGMENT === 0;
    return isHuge ? this.fence.during(pointer + this.usableSize(pointer), call) : call();
  }

  free(pointer: number): void {
    this.php.free(this.heap, pointer);
  }

  usableSize(pointer: number): number {
    return Number(this.php.blockSize(this.heap, pointer));
  }

  gc(): number {
    return Number(this.php.gc(this.heap));
  }

  setLimit(size: number): number | undefined {
    if (!this.php.fallible) return Number.POSITIVE_INFINITY;
    const limit = size < 0 ? HIGHEST_LIMIT : Math.min(size, HIGHEST_LIMIT);
    return this.php.setLimit(limit) === 0 ? limit : undefined;
  }

  endRequest(): undefined {
    this.php.shutdown(this.heap, 0, 1);
  }

  dispose(): void {
    this.php.shutdown(this.heap, 1, 1);
  }
}
