import { isRustRuntime, readableName } from "../rust-names.ts";
import { Abort, type Host } from "./host.ts";

const MAX_FRAMES = 24;
const FRAME = /^\s*at (?:(.*) \()?wasm:\/\/wasm\/.*:(wasm-function\[\d+\]):0x[\da-f]+\)?$/gm;

/** Workers turn stacks off, since our own say nothing. A module's do. */
export function recordStacks(): void {
  Error.stackTraceLimit = MAX_FRAMES;
}

/** The module's functions, by name where it has kept their names. */
export function framesOf(thrown: unknown): string[] | undefined {
  const frames = [...String((thrown as Error | undefined)?.stack).matchAll(FRAME)]
    .map(([, name, numbered]) => readableName(name ?? numbered))
    .filter((frame) => !isRustRuntime(frame));
  return frames.length > 0 ? frames : undefined;
}

export function isDeliberate(thrown: unknown): thrown is Error {
  return thrown instanceof Abort || (thrown instanceof WebAssembly.RuntimeError && thrown.message === "unreachable");
}

/** A failed assertion or a panic prints its reason, and then traps with none. */
export function withOutput(thrown: unknown, { state }: Host): unknown {
  const output = state.output.trim();
  if (isDeliberate(thrown) && output !== "") thrown.message += `, after it printed: ${output}`;
  return thrown;
}
