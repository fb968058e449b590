import { loadKoffi } from "./koffi.ts";
import type { VirtualMemory } from "./native-storage.ts";

const PROT_READ_WRITE = 0x3;
const MAP_PRIVATE = 0x2;
const MAP_FIXED = 0x10;
const MADV_DONTNEED = 4;

const systems = new Map<string, VirtualMemory>();

/** Private mappings, anonymous or of `/dev/zero`. */
export function mmapMemory(type: "mmap_anon" | "mmap_zero"): VirtualMemory {
  const system = systems.get(type) ?? bind(type);
  systems.set(type, system);
  return system;
}

function bind(type: "mmap_anon" | "mmap_zero"): VirtualMemory {
  const libc = loadKoffi(`${type} storage`).load(null);
  const mmap = libc.func("intptr_t mmap(uintptr_t, size_t, int, int, int, long)");
  const munmap = libc.func("int munmap(uintptr_t, size_t)");
  const madvise = libc.func("int madvise(uintptr_t, size_t, int)");
  const systemPageBytes: number = libc.func("int getpagesize()")();
  const linux = process.platform === "linux";
  const anonymous = linux ? 0x20 : 0x1000;
  const noReserve = linux ? 0x4000 : 0;
  const flags = MAP_PRIVATE | noReserve | (type === "mmap_anon" ? anonymous : 0);
  const file = type === "mmap_zero" ? process.getBuiltinModule("node:fs").openSync("/dev/zero", "r+") : -1;
  return {
    map: (size) => Math.max(0, Number(mmap(0, size, PROT_READ_WRITE, flags, file, 0))),
    discard(address, size) {
      // System pages may be larger than the heap's; a page that a neighbour shares must stay.
      const start = Math.ceil(address / systemPageBytes) * systemPageBytes;
      const length = Math.floor((address + size - start) / systemPageBytes) * systemPageBytes;
      if (length <= 0) return;
      // Only Linux promises that MADV_DONTNEED drops pages at once.
      if (linux) madvise(start, length, MADV_DONTNEED);
      else mmap(start, length, PROT_READ_WRITE, flags | MAP_FIXED, file, 0);
    },
    unmap: (address, size) => void munmap(address, size),
  };
}
