import type { KoffiFunc, LibraryHandle } from "koffi";
import { InputError } from "../../../cases/errors.ts";
import { ConfigError } from "../../../impl/errors.ts";
import { loadKoffi } from "../../../impl/storage/koffi.ts";
import type { Word } from "../../c/bind.ts";

export type Koffi = ReturnType<typeof loadKoffi>;
export type NativeCall = (...values: (Word | boolean | null)[]) => Word;

const PR_SET_PDEATHSIG = 1;
const SIGKILL = 9;
const RLIMIT_CORE = 4;

export function requireKoffi(): Koffi {
  try {
    return loadKoffi("Checking a native library");
  } catch (error) {
    throw error instanceof ConfigError ? new InputError(error.message) : error;
  }
}

/** A function of the C library that this process runs on. */
export function libcFunction<Call extends (...values: never[]) => unknown>(declaration: string): KoffiFunc<Call> {
  return requireKoffi().load(null).func(declaration) as unknown as KoffiFunc<Call>;
}

/** A function whose arguments and result are all sizes or addresses. */
export function wordFunction(
  library: LibraryHandle,
  name: string,
  argumentCount: number,
  result = "uintptr_t",
): NativeCall {
  return library.func(name, result, new Array<string>(argumentCount).fill("uintptr_t"));
}

/** A process stuck in machine code cannot notice that its parent has gone, and each crash would leave a core file. */
export function prepareToCrash(): void {
  if (process.platform !== "linux") return;
  libcFunction<(option: number, signal: number) => number>("int prctl(int, unsigned long)")(PR_SET_PDEATHSIG, SIGKILL);
  libcFunction<(resource: number, limits: BigUint64Array) => number>("int setrlimit(int, void *)")(
    RLIMIT_CORE,
    new BigUint64Array(2),
  );
}
