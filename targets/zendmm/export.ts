import type { Config } from "../../cases/config.ts";
import { DEFAULT_SEGMENT } from "../../model/zend/rules.ts";
import type { TypeScriptDialect } from "../../report/export/dialect.ts";

export const zendDialect: TypeScriptDialect = {
  settings: ["segmentSize", "memoryLimit", "capacity", "storage", "debug", "useZendAlloc"],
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
  const names = { alloc: "emalloc", calloc: "ecalloc", realloc: "erealloc", free: "efree", usableSize: "blockSize", reset: "reset", gc: "gc", setLimit: "setLimit", dispose: "verify" };
  const functions = Object.fromEntries(Object.entries(names).map(([role, name]) => [role, refusing(name)]));
  const { realloc, free } = functions;
  Object.assign(functions, { realloc: (pointer, size) => realloc(pointer, size), free: (pointer) => free(pointer), reallocNull: (size) => realloc(0, size), freeNull: () => free(0) });
  functions.alignedAlloc = (alignment, size) => (alignment > ${segmentSize ?? DEFAULT_SEGMENT} ? 0 : refusing("emallocAligned")(size, alignment));
  return { reallocZero: "keeps", isOwn: true, create: () => ({ memory: () => zend.bytes.buffer, ...functions }) };
}
`;
}
