import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { allocheck, folderWith } from "../test/helpers.ts";

const FLAGS = "--seed ci --jobs 1 --json";
/** Debian's, and whichever comes first in PATH. */
const COMPILERS = [{ RUSTC: "/usr/bin/rustc" }, { RUSTC: "" }];

/** It panics on a layout that is forbidden, or that is not the block's own. */
const SLOTS = `#![no_std]
use core::{alloc::{GlobalAlloc, Layout}, ptr::{addr_of_mut, null_mut}};
#[repr(align(256))]
struct Memory([[u8; 256]; 64]);
static mut MEMORY: Memory = Memory([[0; 256]; 64]);
static mut LAYOUTS: [Option<Layout>; 64] = [None; 64];
pub struct Slots;
fn require_allowed(size: usize, align: usize) { assert!(size > 0 && size <= isize::MAX as usize - (align - 1)); }
unsafe fn entry(block: *mut u8, layout: Layout) -> &'static mut Option<Layout> {
    let entry = &mut (*addr_of_mut!(LAYOUTS))[(block as usize - addr_of_mut!(MEMORY) as usize) / 256];
    assert_eq!(*entry, Some(layout), "not the block's layout");
    entry
}
unsafe impl GlobalAlloc for Slots {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        require_allowed(layout.size(), layout.align());
        match (0..64).find(|&slot| LAYOUTS[slot].is_none() && layout.size().max(layout.align()) <= 256) {
            Some(slot) => { LAYOUTS[slot] = Some(layout); MEMORY.0[slot].as_mut_ptr() }
            None => null_mut(),
        }
    }
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) { *entry(block, layout) = None; }
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        require_allowed(size, layout.align());
        if size > 256 { return null_mut(); }
        *entry(block, layout) = Layout::from_size_align(size, layout.align()).ok();
        block
    }
}
`;
const GLOBAL = "#[global_allocator]\nstatic HEAP: Slots = Slots;\n";
const manifest = (name, more = "") => `[package]\nname = "${name}"\nversion = "0.0.0"\nedition = "2021"\n${more}`;

test.each(COMPILERS)("a crate gets true layouts, and a change to its dependency is seen, with %o", async (env) => {
  const cwd = folderWith({
    "slots/Cargo.toml": manifest("slots"),
    "slots/src/lib.rs": SLOTS,
    "user/Cargo.toml": manifest("user", '[dependencies]\nslots = { path = "../slots" }\n'),
    "user/src/lib.rs": `#![no_std]\nuse slots::Slots;\n${GLOBAL}`,
  });
  const { json } = await allocheck(cwd, `fuzz user --cases 200 ${FLAGS}`, env);
  expect(json, json.error).toMatchObject({ ok: true, target: "user" });
  writeFileSync(join(cwd, "slots/src/lib.rs"), SLOTS.replace("size, layout.align()).ok()", "size, 1).ok()"));
  const [failure] = (await allocheck(cwd, `fuzz user/Cargo.toml --fail-fast ${FLAGS}`, env)).json.failures;
  expect(failure).toMatchObject({ property: "crash", message: expect.stringContaining("not the block's layout") });
  expect(failure.stack[0]).toMatch(/entry \(.*lib\.rs:11\)/);
});

test.each(["", " --bits 32"])("a file with its own panic handler gets true layouts%s", async (bits) => {
  const handler = "#[panic_handler]\nfn panic(_: &core::panic::PanicInfo) -> ! { loop {} }\n";
  const cwd = folderWith({ "slots.rs": SLOTS + GLOBAL + handler });
  expect((await allocheck(cwd, `fuzz slots.rs --cases 200 ${FLAGS}${bits}`)).json).toMatchObject({ ok: true });
});

test.each([
  [SLOTS, "sets no #[global_allocator]"],
  [`${SLOTS}#[cfg(test)]\n${GLOBAL}`, "sets no #[global_allocator]"],
  ["fn broken(", "unclosed delimiter"],
])("a file that cannot be checked is an error: %#", async (text, words) => {
  const result = await allocheck(folderWith({ "bad.rs": text }), "fuzz bad.rs");
  expect(result).toMatchObject({ status: 2, stderr: expect.stringContaining(words) });
});
