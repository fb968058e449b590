import type { Config } from "../../cases/config.ts";
import { DEFAULT_SEGMENT } from "../../model/zend/rules.ts";
import type { TypeScriptDialect } from "../export/dialect.ts";

export const zendDialect: TypeScriptDialect = {
  settings: ["segmentSize", "memoryLimit", "capacity", "storage", "debug", "useZendAlloc"],
  calls: ["alloc", "calloc", "alignedAlloc", "realloc", "free", "freeNull", "reset", "gc", "setLimit"],
  loader: zendLoader,
};

function zendLoader({ segmentSize, memoryLimit, capacity, storage, debug, useZendAlloc }: Config): string {
  return `
async function loadBuiltIn() {
  const { createHeap, Bailout } = await import("allocheck/zendmm");
  const zend = createHeap(${JSON.stringify({ segmentSize, memoryLimit, capacity, storage, debug, useZendAlloc })});
  const refusing = (name) => (...values) => {
    try {
      return zend[name](...values);
    } catch (error) {
      if (error instanceof Bailout) return 0;
      throw error;
    }
  };
  const names = { alloc: "emalloc", calloc: "ecalloc", realloc: "erealloc", free: "efree", usableSize: "blockSize", reset: "reset", dispose: "verify" };
  const heap = Object.fromEntries(Object.entries(names).map(([role, name]) => [role, refusing(name)]));
  heap.alignedAlloc = (alignment, size) => (alignment > ${segmentSize ?? DEFAULT_SEGMENT} ? 0 : refusing("emallocAligned")(size, alignment));
  return {
    target: { reallocZero: "keeps", create: () => ({ memory: () => zend.bytes.buffer, ...heap }) },
    calls: { freeNull: () => heap.free(0), gc: () => zend.gc(), setLimit: ({ size }) => void zend.setLimit(size) },
  };
}
`;
}
