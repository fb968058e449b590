import { execFileSync } from "node:child_process";

const EXPORTS = ["malloc", "free", "realloc", "calloc", "aligned_alloc", "malloc_usable_size"];

/** Builds wasi-libc's allocator, which is dlmalloc, as a WebAssembly module. */
export function buildDlmalloc(file: string): void {
  const flags = ["--target=wasm32-wasi", "-mexec-model=reactor", ...EXPORTS.map((name) => `-Wl,--export=${name}`)];
  execFileSync("clang", [...flags, "-x", "c", "-", "-o", file], { input: "", stdio: "pipe" });
}
