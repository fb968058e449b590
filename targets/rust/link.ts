/* Links a Rust library into a shared library or a wasm module, with functions that call its global allocator. */
import { readFileSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { cached, digest } from "../native/build/cache.ts";
import { CODE_FLAGS, type Crate } from "./crate.ts";
import { runTool, type Toolchain } from "./toolchain.ts";

/** `targets/c/catalog.ts` has their signatures. A layout that Rust forbids is refused here, and never passed on. */
const GLOBAL_ALLOC = `
extern crate alloc;
use alloc::alloc as global;
use core::{alloc::Layout, ptr::null_mut};

fn layout(size: usize, alignment: usize) -> Option<Layout> {
    prepare();
    let alignment = alignment.max(1);
    let is_allowed = size > 0 && size <= isize::MAX as usize - (alignment - 1);
    Layout::from_size_align(size, alignment).ok().filter(|_| is_allowed)
}

#[no_mangle]
pub unsafe extern "C" fn allocheck_rust_alloc(size: usize, alignment: usize) -> *mut u8 {
    match layout(size, alignment) { Some(new) => global::alloc(new), None => null_mut() }
}

#[no_mangle]
pub unsafe extern "C" fn allocheck_rust_alloc_zeroed(size: usize, alignment: usize) -> *mut u8 {
    match layout(size, alignment) { Some(new) => global::alloc_zeroed(new), None => null_mut() }
}

#[no_mangle]
pub unsafe extern "C" fn allocheck_rust_realloc(block: *mut u8, old_size: usize, size: usize, alignment: usize) -> *mut u8 {
    match (layout(old_size, alignment), layout(size, alignment)) {
        (Some(old), Some(_)) => global::realloc(block, old, size),
        _ => null_mut(),
    }
}

#[no_mangle]
pub unsafe extern "C" fn allocheck_rust_dealloc(block: *mut u8, size: usize, alignment: usize) {
    if let Some(old) = layout(size, alignment) { global::dealloc(block, old) }
}
`;

/** What a crate's own panic handler leaves undefined. */
const WITHOUT_STD = `#![no_std]
#![feature(default_alloc_error_handler)]
fn prepare() {}
#[cfg(unix)]
#[link(name = "c")]
#[link(name = "gcc_s")]
extern "C" {}
#[no_mangle]
pub extern "C" fn rust_eh_personality() {}
`;

/** A usual panic allocates for its message, and so would enter the allocator that is in the middle of a call. */
const WITH_STD = `#![feature(panic_always_abort)]
fn prepare() { std::panic::always_abort() }
`;

/** The next is tried if the compiler says this of the one before. */
const PRELUDES: readonly (readonly [prelude: string, after: RegExp])[] = [
  [WITH_STD, /^/],
  ["fn prepare() {}\n", /always_abort/],
  [WITHOUT_STD, /duplicate lang item/],
];

/** Gives the file. */
export async function link(crate: Crate, hasGlobal: boolean, toolchain: Toolchain, name: string): Promise<string> {
  const { rustc, version, targetFlags, folder: cwd } = toolchain;
  const product = targetFlags.length > 0 ? "target.wasm" : "target.so";
  // Otherwise the linker would run the constructors before every call.
  const startUp = targetFlags.length > 0 ? ["-Clink-arg=--export=__wasm_call_ctors"] : [];
  const flags = [
    ...targetFlags,
    ...startUp,
    ...CODE_FLAGS,
    "--edition=2021",
    "--crate-type=cdylib",
    ...crate.searchFlags,
  ];
  const body = `extern crate allocator;\n${hasGlobal ? GLOBAL_ALLOC : ""}`;
  const contents = crate.libraries.map((file) => readFileSync(file));
  const key = digest(version, body, WITH_STD, WITHOUT_STD, ...flags, ...contents);
  const folder = await cached(key, async (draft) => {
    const source = join(draft, "allocheck_glue.rs");
    const files = [
      "--crate-name=allocheck_glue",
      "--extern",
      `allocator=${crate.library}`,
      `--remap-path-prefix=${draft}=`,
      source,
    ];
    let failure: Error | undefined;
    for (const [prelude, after] of PRELUDES) {
      if (failure && !after.test(failure.message)) continue;
      await writeFile(source, prelude + body);
      // It opens the preludes' features to this one file, on a stable compiler too.
      const env = { RUSTC_BOOTSTRAP: "allocheck_glue" };
      failure = await runTool(rustc, [...flags, ...files, "-o", join(draft, product)], cwd, `link ${name}`, env).then(
        () => undefined,
        (error: Error) => error,
      );
      if (failure === undefined) return;
    }
    throw failure;
  });
  return join(folder, product);
}
