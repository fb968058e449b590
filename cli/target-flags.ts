import { type Command, Option } from "commander";
import { flagFor, type TargetOptions } from "../targets/spec.ts";
import { byteRange, byteSize, powerOfTwo, threadCount, variableValues, wordBits } from "./flag-values.ts";

interface Flag {
  readonly group: string;
  readonly help: string;
  /** What it takes, if it is no switch. */
  readonly value?: string;
  readonly parse?: (text: string) => unknown;
  readonly repeats?: boolean;
}

const NAMES_GROUP = "Compiled targets:";
const PROMISES = "What the allocator promises:";

const nameOf = (name: string): Flag => ({ group: NAMES_GROUP, value: "name", help: `the name of its ${name}` });

/** In the order in which a campaign's state lists them, so a new flag goes last. */
export const TARGET_FLAGS: Readonly<Record<keyof TargetOptions, Flag>> = {
  prefix: { group: NAMES_GROUP, value: "text", help: "what the allocator's function names start with, such as mi_" },
  malloc: nameOf("malloc"),
  free: nameOf("free"),
  realloc: nameOf("realloc"),
  calloc: nameOf("calloc"),
  alignedAlloc: nameOf("aligned_alloc"),
  usableSize: nameOf("malloc_usable_size"),
  alignment: {
    group: NAMES_GROUP,
    value: "bytes",
    parse: powerOfTwo,
    help: "the alignment it promises (default: 16 native, 8 wasm)",
  },
  libphp: { group: "PHP:", value: "file", help: "PHP's embed library (default: the system's)" },
  coalesces: { group: PROMISES, help: "once all is freed, its largest block can be had again" },
  differential: { group: "PHP:", help: "compare allocheck's heap with PHP's, offset for offset" },
  canary: { group: "Checking:", help: "plant a fault, to prove that a pipeline can fail" },
  reuses: { group: PROMISES, help: "a size just freed can be had again" },
  maxSize: { group: PROMISES, value: "size", parse: byteSize, help: "make no request larger than this" },
  trapsToRefuse: { group: PROMISES, help: "it traps, aborts or throws to refuse a request" },
  source: { group: NAMES_GROUP, value: "file", repeats: true, help: "a further source file; may be repeated" },
  cflags: { group: NAMES_GROUP, value: "text", help: "flags for the compiler and the linker" },
  sanitize: { group: NAMES_GROUP, value: "list", help: "compile with these sanitizers: address, undefined, thread" },
  bits: {
    group: NAMES_GROUP,
    value: "n",
    parse: wordBits,
    help: "32 checks sources as 32-bit code, compiled to wasm32",
  },
  arena: {
    group: PROMISES,
    value: "min..max",
    parse: byteRange,
    help: "the sizes of arena that it takes (default: 0..9G)",
  },
  arenaAlignment: {
    group: PROMISES,
    value: "bytes",
    parse: powerOfTwo,
    help: "what it needs of an arena's start and size (default: 1)",
  },
  init: { group: NAMES_GROUP, value: "name", help: "a function without arguments to call first" },
  env: {
    group: NAMES_GROUP,
    value: "name=a,b",
    repeats: true,
    parse: variableValues,
    help: "an environment variable, and the values to try; may be repeated",
  },
  noOsFaults: { group: NAMES_GROUP, help: "never make its mmap, mremap, mprotect or sbrk fail" },
  coverage: { group: "Checking:", help: "measure which lines of a C, C++, JavaScript or TypeScript allocator ran" },
  threads: { group: PROMISES, value: "n", parse: threadCount, help: "it is thread-safe: use up to this many threads" },
  threadModes: {
    group: NAMES_GROUP,
    value: "list",
    help: "how threads may run: serial, scheduled, free (default: those that suit)",
  },
};

/** Adds all of them, or those that `includes` accepts. */
export function addTargetOptions(command: Command, includes: (option: string) => boolean = () => true): Command {
  for (const [name, { group, help, value, parse = String, repeats }] of Object.entries(TARGET_FLAGS)) {
    if (!includes(name)) continue;
    const option = new Option(value ? `${flagFor(name)} <${value}>` : flagFor(name), help).helpGroup(group);
    if (value)
      option.argParser<unknown>((text, earlier = []) =>
        repeats ? [...(earlier as unknown[]), parse(text)] : parse(text),
      );
    // Commander would take `--no-x` for the opposite of an `--x`.
    option.negate = false;
    command.addOption(option);
  }
  return command;
}
