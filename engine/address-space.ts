import { readFileSync } from "node:fs";
import { InputError } from "../cases/errors.ts";

/** What Node and V8 say when the system gives them no more. */
const NO_MEMORY =
  /could not allocate memory|Array buffer allocation failed|Cannot allocate Wasm memory|Fatal process (OOM|out of memory)|std::bad_alloc|Failed to reserve/i;

/** The limit that `ulimit -v` sets. Known on Linux only. */
function limitBytes(): number | undefined {
  try {
    return Number(/^Max address space\s+(\d+)/m.exec(readFileSync("/proc/self/limits", "latin1"))?.[1]) || undefined;
  } catch {
    return undefined;
  }
}

/** Throws if `text`, an error or a worker's last output, tells of a limit on address space, which is no target's fault. */
export function requireAddressSpace(text: string): void {
  const line = text.split("\n").find((each) => NO_MEMORY.test(each));
  const limit = line === undefined ? undefined : limitBytes();
  if (limit === undefined) return;
  throw new InputError(
    `allocheck has run out of address space, which is limited to ${Math.round(limit / 2 ** 20)} MiB (ulimit -v): ${line?.trim()}\nThat is no fault of the target's. Node reserves about 10 GiB for each WebAssembly memory, and uses little of it. Lift the limit; --max-memory bounds what is really used.`,
  );
}
