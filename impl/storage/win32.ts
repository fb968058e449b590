import { HeapError } from "../errors.ts";
import { loadKoffi } from "./koffi.ts";
import type { VirtualMemory } from "./native-storage.ts";

const MEM_COMMIT = 0x1000;
const MEM_RESERVE = 0x2000;
const MEM_DECOMMIT = 0x4000;
const MEM_RELEASE = 0x8000;
const PAGE_READWRITE = 0x4;

let system: VirtualMemory | undefined;

/** kernel32's virtual memory. The whole window stays committed, since touching a reserved page kills the process. */
export function win32Memory(): VirtualMemory {
  system ??= bind();
  return system;
}

function bind(): VirtualMemory {
  const kernel32 = loadKoffi("win32 storage").load("kernel32.dll");
  const virtualAlloc = kernel32.func("uintptr_t __stdcall VirtualAlloc(uintptr_t, size_t, uint32_t, uint32_t)");
  const virtualFree = kernel32.func("int __stdcall VirtualFree(uintptr_t, size_t, uint32_t)");
  return {
    map: (size) => Number(virtualAlloc(0, size, MEM_RESERVE | MEM_COMMIT, PAGE_READWRITE)),
    discard(address, size) {
      virtualFree(address, size, MEM_DECOMMIT);
      if (Number(virtualAlloc(address, size, MEM_COMMIT, PAGE_READWRITE)) === 0) {
        throw new HeapError("storage", `Windows refused to commit ${size} bytes of the heap's window again`);
      }
    },
    unmap: (address) => void virtualFree(address, 0, MEM_RELEASE),
  };
}
