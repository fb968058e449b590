import { type Command, InvalidArgumentError } from "commander";

/** The flags that say which target is meant, as commander gives them. */
export interface TargetFlags {
  prefix?: string;
  malloc?: string;
  free?: string;
  realloc?: string;
  calloc?: string;
  alignedAlloc?: string;
  usableSize?: string;
  alignment?: number;
  coalesces?: boolean;
  differential?: boolean;
  libphp?: string;
  canary?: boolean;
  maxMemory: number;
}

export interface CheckFlags extends TargetFlags {
  skip?: string[];
  hangAfter?: string;
}

export function wholeNumber(min: number): (text: string) => number {
  return (text) => {
    const value = /^\d[\d_]*(e\d+)?$/.test(text) ? Number(text.replaceAll("_", "")) : Number.NaN;
    if (Number.isSafeInteger(value) && value >= min) return value;
    throw new InvalidArgumentError(`It must be a whole number, ${min} or more.`);
  };
}

export function byteSize(text: string): number {
  const [, digits, unit = ""] = /^(\d+)([kmg])?$/i.exec(text.trim()) ?? [];
  const size = Number(digits) * 1024 ** (unit === "" ? 0 : "kmg".indexOf(unit.toLowerCase()) + 1);
  if (Number.isSafeInteger(size)) return size;
  throw new InvalidArgumentError("It must be a number of bytes, which may end in K, M or G.");
}

export function shard(text: string): { index: number; count: number } {
  const [index, count] = (/^(\d+)\/(\d+)$/.exec(text) ?? []).slice(1).map(Number);
  if (index >= 1 && index <= count) return { index, count };
  throw new InvalidArgumentError("It must be I/N, with I from 1 to N.");
}

function powerOfTwo(text: string): number {
  const value = wholeNumber(1)(text);
  if (Number.isInteger(Math.log2(value)) && value <= 2 ** 30) return value;
  throw new InvalidArgumentError("It must be a power of two.");
}

function memoryBound(text: string): number {
  const size = byteSize(text);
  if (size >= 128 * 2 ** 20) return size;
  throw new InvalidArgumentError("It must be 128M or more: Node itself needs that.");
}

export function addNameFlags(command: Command): Command {
  return command
    .optionsGroup("Compiled targets:")
    .option("--prefix <text>", "what the allocator's function names start with, such as mi_")
    .option("--malloc <name>", "the name of its malloc")
    .option("--free <name>", "the name of its free")
    .option("--realloc <name>", "the name of its realloc")
    .option("--calloc <name>", "the name of its calloc")
    .option("--aligned-alloc <name>", "the name of its aligned_alloc")
    .option("--usable-size <name>", "the name of its malloc_usable_size")
    .option("--alignment <bytes>", "the alignment it promises (default: 16 native, 8 wasm)", powerOfTwo);
}

export function addTargetFlags(command: Command): Command {
  return addNameFlags(command)
    .option("--coalesces", "it promises that once all is freed, its largest block can be had again")
    .optionsGroup("PHP:")
    .option("--differential", "compare allocheck's heap with PHP's, offset for offset")
    .option("--libphp <file>", "PHP's embed library (default: the system's)")
    .optionsGroup("Checking:")
    .option("--canary", "plant a fault, to prove that a pipeline can fail")
    .option("--max-memory <size>", "a worker that grows past this has crashed", memoryBound, 2 * 2 ** 30);
}

export function addCheckFlags(command: Command): Command {
  return addTargetFlags(command)
    .option("--skip <property>", "turn a property off; may be repeated", (text, earlier: string[] = []) => [
      ...earlier,
      ...text.split(","),
    ])
    .option("--hang-after <duration>", "a call that takes this long has hung (default: 2s)");
}
