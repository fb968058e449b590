/* Correct allocators that hold freed memory back, which `reclaim` must not take for a leak. */
import type { Target, TargetHeap } from "../../targets/javascript/target.ts";
import { boundaryTags } from "./boundary-tags.ts";

const QUARANTINE_LENGTH = 2000;

/** Reuses a block only after thousands of later frees, or when it would otherwise have to refuse. */
export const quarantine: Target = {
  name: "quarantine",
  create(): TargetHeap {
    const heap = boundaryTags().create();
    const held: number[] = [];
    const flush = (): void => {
      for (const pointer of held.splice(0)) heap.free(pointer);
    };
    return {
      memory: () => heap.memory(),
      alloc(size) {
        const pointer = heap.alloc(size);
        if (pointer === 0) flush();
        return pointer || heap.alloc(size);
      },
      free: (pointer) => held.push(pointer) > QUARANTINE_LENGTH && heap.free(held.shift() as number),
    };
  },
};

/** Only `reset` gives memory back. */
export const arena: Target = {
  name: "arena",
  create(): TargetHeap {
    const buffer = new ArrayBuffer(2 ** 20);
    let top = 8;
    return {
      memory: () => buffer,
      alloc(size) {
        const end = top + Math.max(8, Math.ceil(size / 8) * 8);
        if (end > buffer.byteLength) return 0;
        const pointer = top;
        top = end;
        return pointer;
      },
      free() {},
      reset() {
        top = 8;
      },
    };
  },
};
