// allocheck fuzz examples/thi-ng-malloc.mjs
import { MemPool } from "@thi.ng/malloc";

export default {
  name: "thi-ng-malloc",
  alignment: 8,
  create() {
    const pool = new MemPool({ size: 65536 });
    return {
      memory: () => pool.buf,
      alloc: (size) => pool.malloc(size),
      calloc: (count, size) => pool.calloc(count * size),
      realloc: (pointer, size) => pool.realloc(pointer, size),
      free: (pointer) => pool.free(pointer),
      liveBlocks: () => pool.stats().used.count,
      reset: () => pool.freeAll(),
    };
  },
};
