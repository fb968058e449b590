import { createContext, Script } from "node:vm";

const SLICE_MS = 20;
const script = new Script("slice()");
const context = createContext({ slice: (): boolean => true });

/**
 * Calls `step` until it returns true. False if one call took longer than `hangMs`: V8 then tears the stack down, which
 * stops any loop in JavaScript or WebAssembly. `between` runs between slices, as a sign of life.
 */
export function runWatched(step: () => boolean, hangMs: number, between?: () => void): boolean {
  const slice = (): boolean => {
    for (const end = performance.now() + SLICE_MS; performance.now() < end; ) if (step()) return true;
    return false;
  };
  if (hangMs === Number.POSITIVE_INFINITY) {
    while (!slice()) between?.();
    return true;
  }
  // Arming the watchdog starts a thread, so many steps share one.
  context.slice = slice;
  try {
    while (!script.runInContext(context, { timeout: Math.ceil(hangMs) + SLICE_MS })) between?.();
    return true;
  } catch (error) {
    if ((error as { code?: string } | undefined)?.code === "ERR_SCRIPT_EXECUTION_TIMEOUT") return false;
    throw error;
  }
}
