import { existsSync } from "node:fs";
import { resolve } from "node:path";
import type { LibraryHandle } from "koffi";
import { InputError, messageOf } from "../../cases/errors.ts";
import { type NativeCall, prepareToCrash, requireKoffi, wordFunction } from "../native/in-process/system.ts";

const LIBRARY_NAMES = ["libphp8.2.so", "libphp8.so", "libphp.so"];

/** The memory manager of a running PHP. The calls without a heap argument act on the one last given to `setHeap`. */
export interface Php {
  /** Whether `alloc`, `calloc` and `realloc` return null at the limit. Otherwise they end the process there. */
  readonly fallible: boolean;
  readonly startup: NativeCall;
  readonly shutdown: NativeCall;
  readonly setHeap: NativeCall;
  readonly alloc: NativeCall;
  readonly calloc: NativeCall;
  readonly realloc: NativeCall;
  readonly free: NativeCall;
  readonly blockSize: NativeCall;
  readonly gc: NativeCall;
  readonly setLimit: NativeCall;
  readonly usage: NativeCall;
  readonly peakUsage: NativeCall;
}

export function startPhp(file: string | undefined): Php {
  prepareToCrash();
  const library = open(file === undefined ? LIBRARY_NAMES : [existsSync(file) ? resolve(file) : file]);
  const has = (name: string): boolean => {
    try {
      return library.symbol(name) !== null;
    } catch {
      return false;
    }
  };
  if (!has("php_embed_init"))
    throw new InputError(`${file ?? "libphp"} is not PHP's embed library: it has no php_embed_init`);
  // A call that hits the limit notes the running script, so the engine must be up. It reads no extension's settings.
  process.env.PHP_INI_SCAN_DIR = "";
  for (const name of ["USE_ZEND_ALLOC", "USE_ZEND_ALLOC_HUGE_PAGES"]) delete process.env[name];
  if (wordFunction(library, "php_embed_init", 2, "int")(0, 0) !== 0) throw new InputError("PHP failed to start");
  const fallible = ["_femalloc", "_fecalloc", "_ferealloc"].every(has);
  const prefix = fallible ? "_fe" : "_e";
  return {
    fallible,
    startup: wordFunction(library, "zend_mm_startup", 0),
    shutdown: wordFunction(library, "zend_mm_shutdown", 3, "void"),
    setHeap: wordFunction(library, "zend_mm_set_heap", 1),
    alloc: wordFunction(library, `${prefix}malloc`, 1),
    calloc: wordFunction(library, `${prefix}calloc`, 2),
    realloc: wordFunction(library, `${prefix}realloc`, 2),
    free: wordFunction(library, "_zend_mm_free", 2, "void"),
    blockSize: wordFunction(library, "_zend_mm_block_size", 2),
    gc: wordFunction(library, "zend_mm_gc", 1),
    setLimit: wordFunction(library, "zend_set_memory_limit", 1, "int"),
    usage: wordFunction(library, "zend_memory_usage", 1),
    peakUsage: wordFunction(library, "zend_memory_peak_usage", 1),
  };
}

function open(candidates: readonly string[]): LibraryHandle {
  const koffi = requireKoffi();
  let reason = "";
  for (const name of candidates) {
    try {
      return koffi.load(name, { global: true });
    } catch (error) {
      reason ||= messageOf(error);
    }
  }
  throw new InputError(
    `Cannot load PHP (${reason}). On Debian: apt-get install libphp8.2-embed; or name it with --libphp`,
  );
}
