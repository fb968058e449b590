import { existsSync } from "node:fs";
import { resolve } from "node:path";
import type { LibraryHandle } from "koffi";
import { InputError, messageOf } from "../../../cases/errors.ts";
import { NeedsPreload } from "../../../engine/workers/protocol.ts";
import type { Word } from "../../c/bind.ts";
import { libcFunction, requireKoffi } from "./system.ts";

const RTLD_LAZY_NOLOAD = 0x1 | 0x4;
const RTLD_DL_LINKMAP = 2;
const RTLD_DI_LINKMAP = 2;

/** A loaded shared library. */
export class Library {
  handle: LibraryHandle;
  private readonly path: string;

  constructor(file: string) {
    this.path = existsSync(file) ? resolve(file) : file;
    this.handle = this.open();
  }

  /** Whether the library defines the symbol itself. The loader would also find those of its dependencies. */
  defines(name: string): boolean {
    let address: bigint;
    try {
      address = requireKoffi().address(this.handle.symbol(name));
    } catch {
      return false;
    }
    if (process.platform !== "linux") return true;
    const [owner, self] = [new BigUint64Array(1), new BigUint64Array(1)];
    libcFunction<(address: bigint, info: BigUint64Array, map: BigUint64Array, flags: number) => number>(
      "int dladdr1(uintptr_t, void *, void *, int)",
    )(address, new BigUint64Array(4), owner, RTLD_DL_LINKMAP);
    this.ifLoaded((handle) =>
      libcFunction<(handle: Word, request: number, map: BigUint64Array) => number>(
        "int dlinfo(uintptr_t, int, void *)",
      )(handle, RTLD_DI_LINKMAP, self),
    );
    return owner[0] === self[0];
  }

  /** The value of a `size_t` that it defines. */
  word(name: string): number | undefined {
    return this.defines(name) ? Number(requireKoffi().decode(this.handle.symbol(name), "size_t")) : undefined;
  }

  /** Loads it afresh, with its static data as new. False if the system keeps it loaded, as it does libc. */
  reload(): boolean {
    if (process.platform !== "linux") return false;
    this.handle.unload();
    if (this.ifLoaded(() => {})) return false;
    this.handle = this.open();
    return true;
  }

  private open(): LibraryHandle {
    const koffi = requireKoffi();
    try {
      // Without `deep`, the library's calloc would call libc's malloc instead of its own.
      return koffi.load(this.path, { deep: true });
    } catch (error) {
      if (messageOf(error).includes("static TLS") && !process.env.LD_PRELOAD?.includes(this.path))
        throw new NeedsPreload(this.path);
      throw new InputError(`Cannot load ${this.path}: ${messageOf(error)}`);
    }
  }

  private ifLoaded(use: (handle: Word) => unknown): boolean {
    const handle = libcFunction<(path: string, flags: number) => Word>("uintptr_t dlopen(const char *, int)")(
      this.path,
      RTLD_LAZY_NOLOAD,
    );
    if (handle === 0) return false;
    use(handle);
    libcFunction<(handle: Word) => number>("int dlclose(uintptr_t)")(handle);
    return true;
  }
}
