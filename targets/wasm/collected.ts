/* Heaps with a garbage collector, which takes back a freed block only later. */
import { refusedIfNull } from "../../engine/adapter.ts";
import type { Convention } from "./convention.ts";
import type { Module } from "./module.ts";

/** They zero every block, so a large one is slow. */
export const COLLECTED = { info: { maxRequest: 2 ** 22, trapsToRefuse: true }, style: { fillsBlocks: true } };
const FREES_PER_COLLECTION = 16;
/** The functions that make an object, hold it and let it go, and the class of a plain buffer: now, and before 0.18. */
const RUNTIMES = [
  ["__new", "__pin", "__unpin", 1],
  ["__new", "__retain", "__release", 0],
  ["__alloc", "__retain", "__release", 0],
] as const;

/** AssemblyScript's `--exportRuntime`: a block is a buffer that is held. */
export function scriptRuntime(module: Module): Convention | undefined {
  const runtime = RUNTIMES.find(([make, hold]) => module.shapeOf(make) === "ii:i" && module.shapeOf(hold) === "i:i");
  if (runtime === undefined || module.shapeOf(runtime[2]) !== "i:") return undefined;
  const [make, hold, letGo, bufferClass] = runtime;
  const letGoIndex = module.outline.exports.get(letGo)?.index as number;
  // The stub runtime never frees, by design.
  const frees = module.callGraph.reach(letGoIndex).some(({ writes }) => writes);
  return {
    functions: {},
    info: COLLECTED.info,
    style: { ...COLLECTED.style, repeats: frees },
    bind(link) {
      const [create, pin, unpin] = [make, hold, letGo].map((symbol) => link({ symbol, parameters: [] }));
      const collect = module.shapeOf("__collect") ? link({ symbol: "__collect", parameters: [] }) : undefined;
      let freeCount = 0;
      return {
        alloc: ({ size }) => refusedIfNull(pin(create(size, bufferClass))),
        free({ pointer }) {
          unpin(pointer);
          if (++freeCount % FREES_PER_COLLECTION === 0) collect?.();
        },
      };
    },
  };
}
