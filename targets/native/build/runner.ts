import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { cached, digest } from "./cache.ts";
import { type Compiler, compile } from "./compiler.ts";

const SOURCES = fileURLToPath(new URL("../", import.meta.url));
export const RUNNER_FLAGS = [
  "-std=gnu11",
  "-D_GNU_SOURCE",
  "-O2",
  "-fvisibility=hidden",
  "-fasynchronous-unwind-tables",
];

/** Builds the runner, once for each compiler, and returns its path. `linkFlags` bring in a sanitizer's runtime. */
export async function buildRunner(
  compiler: Compiler,
  linker: Compiler,
  linkFlags: readonly string[],
  isScheduled = false,
): Promise<string> {
  const ownFlags = isScheduled ? [...RUNNER_FLAGS, "-DSCHEDULED"] : RUNNER_FLAGS;
  const names = ["player", "runner"]
    .flatMap((folder) => readdirSync(join(SOURCES, folder)).map((name) => join(folder, name)))
    .filter((name) => /\.[ch]$/.test(name))
    .sort();
  const texts = names.map((name) => readFileSync(join(SOURCES, name)));
  const key = digest("runner", compiler.version, ...ownFlags, ...texts);
  const objects = await cached(key, (folder) => {
    const sources = names.flatMap((name) => (name.endsWith(".c") ? join(SOURCES, name) : []));
    const flags = [...ownFlags, "-fPIE", "-nostdlib", "-r", ...sources, "-o", join(folder, "runner.o")];
    return compile(compiler, flags, "build allocheck's runner");
  });
  // Bound at once, so that no call waits for the loader in a signal handler or in each new process.
  const flags = [...linkFlags, "-pie", "-rdynamic", "-Wl,-z,now", "-pthread", "-ldl"];
  const linked = await cached(digest(key, linker.version, ...linker.command, ...flags), (folder) =>
    compile(
      linker,
      [join(objects, "runner.o"), ...flags, "-o", join(folder, "allocheck-runner")],
      "link allocheck's runner",
    ),
  );
  return join(linked, "allocheck-runner");
}
