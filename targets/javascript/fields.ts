/* Checks a target and its heap as objects: what is wrong is an error, and what looks like a slip is a notice. */
import { InputError } from "../../cases/errors.ts";
import { meantBy } from "../../impl/spelling.ts";
import type { AnyHeap, Target } from "./target.ts";

const PROMISES = ["coalesces", "reuses", "reallocZero", "maxSize", "trapsToRefuse", "zeroIsOffset"];
const TARGET_FIELDS = ["name", "alignment", ...PROMISES, "create"];
const HEAP_FUNCTIONS = [
  ...["memory", "alloc", "free", "realloc", "calloc", "alignedAlloc", "alignedRealloc", "rezalloc", "freeSized"],
  ...["usableSize", "liveBlocks", "check", "poke", "reset", "dispose"],
];
/** Functions of their own that allocators often have, and that are one letter from ours. */
const OTHER_WORDS = /^(m|z|v|p|de|pre)alloc$/;

export function requireSoundTarget(target: Target<AnyHeap>): void {
  if (typeof target?.create !== "function")
    throw new InputError("A target needs a create() function that returns a fresh heap");
  const { name, alignment = 1, reallocZero, maxSize = 1 } = target;
  if (name !== undefined && (typeof name !== "string" || name === ""))
    throw new InputError("A target's name must be text, and not empty");
  if (!Number.isInteger(Math.log2(alignment)) || !(alignment >= 1 && alignment <= 2 ** 30))
    throw new InputError(`A target's alignment must be a power of two; got ${alignment}`);
  if (reallocZero !== undefined && reallocZero !== "frees" && reallocZero !== "keeps")
    throw new InputError(`A target's reallocZero must be "frees" or "keeps"; got ${reallocZero}`);
  if (typeof maxSize !== "number" || !(maxSize >= 1))
    throw new InputError(`A target's maxSize must be a number of bytes, 1 or more; got ${maxSize}`);
}

export function requireSoundHeap(heap: AnyHeap): void {
  if (heap instanceof Promise)
    throw new InputError("create() must not be async; do slow set-up at the top of the module");
  const fields = (heap ?? {}) as unknown as Record<string, unknown>;
  const lacks = (what: string): InputError =>
    new InputError([`The heap that create() returns has no ${what}`, ...slipsInHeap(fields)].join(". "));
  const isRange = ["number", "bigint"].includes(typeof fields.capacity) && Number(fields.capacity) >= 0;
  if (typeof fields.memory !== "function" && !(isRange && fields.memory === undefined))
    throw lacks("memory() function, nor the number capacity of a range allocator");
  if (typeof fields.alloc !== "function") throw lacks("alloc() function");
  if (typeof (fields.free ?? fields.freeSized) !== "function") throw lacks("free() function");
  // These two are common words, which a heap may use for data of its own.
  const names = HEAP_FUNCTIONS.filter((name) => name !== "check" && name !== "poke");
  const odd = names.find((name) => fields[name] != null && typeof fields[name] !== "function");
  if (odd) throw new InputError(`The heap's ${odd} is not a function`);
}

export function slipsInTarget(target: object): string[] {
  const names = namesIn(target);
  const misplaced = names.filter((name) => HEAP_FUNCTIONS.includes(name));
  return [
    ...slips("target", names, TARGET_FIELDS, target),
    ...misplaced.map((name) => `The target's ${name} is ignored: it belongs on the heap that create() returns.`),
  ];
}

export function slipsInHeap(heap: object): string[] {
  const names = namesIn(heap);
  const isFunction = (name: string): boolean => typeof descriptorOf(heap, name)?.value === "function";
  const functions = names.filter((name) => isFunction(name) && !OTHER_WORDS.test(name) && !name.startsWith("_"));
  const misplaced = names.filter((name) => PROMISES.includes(name) && name !== "maxSize");
  return [
    ...slips("heap", functions, HEAP_FUNCTIONS, heap),
    ...misplaced.map((name) => `The heap's ${name} is ignored: it belongs on the target, beside create().`),
  ];
}

function slips(owner: string, given: readonly string[], known: readonly string[], object: object): string[] {
  const absent = known.filter((name) => !(name in object));
  return given.flatMap((name) => {
    const meant = known.includes(name) ? undefined : meantBy(name, absent);
    return meant ? `The ${owner} has ${name}, which is ignored. Did you mean ${meant}?` : [];
  });
}

/** The object and its prototypes, so that the methods of a class count. */
function chainOf(object: object | null): object[] {
  return object === null || object === Object.prototype ? [] : [object, ...chainOf(Object.getPrototypeOf(object))];
}

function namesIn(object: object): string[] {
  return [...new Set(chainOf(object).flatMap((link) => Object.getOwnPropertyNames(link)))];
}

/** Reading the field itself could run a getter. */
function descriptorOf(object: object, name: string): PropertyDescriptor | undefined {
  return chainOf(object)
    .map((link) => Object.getOwnPropertyDescriptor(link, name))
    .find(Boolean);
}
