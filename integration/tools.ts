import { readdirSync, readlinkSync } from "node:fs";
import { join } from "node:path";
import { must, ROOT } from "../test/helpers.ts";

const POOL_SOURCE = join(ROOT, "integration/fixtures/pool.c");

const POOL_FLAGS = {
  so: ["-shared", "-fPIC"],
  // Clang would run any wasm-opt that it finds, and AssemblyScript brings a slow one.
  wasm: ["-O0", "--target=wasm32", "-nostdlib", "-Wl,--no-entry,--export=malloc,--export=free"],
};

/** Builds the fixture allocator with one of its faults, and gives the file. */
export async function compilePool(folder, fault, ending) {
  const file = join(folder, `${fault}.${ending}`);
  await must("clang", ["-O1", "-fno-builtin", `-D${fault}`, ...POOL_FLAGS[ending], POOL_SOURCE, "-o", file]);
  return file;
}

/** The processes that work in a folder. */
export function processesIn(folder) {
  const isInside = (pid) => {
    try {
      return readlinkSync(`/proc/${pid}/cwd`) === folder;
    } catch {
      return false;
    }
  };
  return readdirSync("/proc").map(Number).filter(Boolean).filter(isInside);
}
