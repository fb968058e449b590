import { expect, test, vi } from "vitest";
import { createHeap } from "../index.ts";

const SITE = { file: "src/parser.ts", line: 123 };

test.each([
  ["overflow", (heap, p) => heap.efree(p + 0 * heap.bytes[p + 10]++), "Overflow: a write at byte 10"],
  ["underflow", (heap, p) => heap.erealloc(p + 0 * heap.bytes[p - 1]++, 5), "Underflow: a write at byte -1"],
  ["double-free", (heap, p) => [heap.efree(p), heap.efree(p)], "Double free"],
  ["interior-pointer", (heap, p) => heap.efree(p + 3), "Interior pointer"],
  ["write-after-free", (heap, p) => [heap.efree(p), heap.bytes[p + 2]++, heap.emalloc(10)], "after free at byte 2"],
  ["write-after-free", (heap, p) => [heap.efree(p), heap.bytes[p + 2]++, heap.reset()], "after free at byte 2"],
])("%s is named with its block, size and site", (kind, misuse, words) => {
  const heap = createHeap({ debug: true });
  const pointer = heap.emalloc(10, SITE);
  const message = expect.stringMatching(`${words}.* 0x0+1010 \\(10 bytes\\), allocated at src/parser.ts\\(123\\)`);
  expect(() => misuse(heap, pointer)).toThrow(
    expect.objectContaining({ kind, message, block: { pointer, size: 10, site: SITE } }),
  );
});

test("a write after free is still found once the block's segment has gone back to storage", () => {
  const heap = createHeap({ debug: true });
  const pointer = heap.emalloc(300_000, SITE);
  heap.efree(pointer);
  heap.bytes[pointer + 299_999] = 1;
  expect(() => heap.emalloc(300_000)).toThrow("Write after free at byte 299999");
});

test("fresh, freed and guard bytes each have a poison of their own", () => {
  const heap = createHeap({ debug: true });
  const pointer = heap.emalloc(1);
  const [fresh, guard] = heap.bytes.subarray(pointer);
  heap.efree(pointer);
  expect([fresh, guard, heap.bytes[pointer]]).toEqual([0xcd, 0xfd, 0xdd]);
});

test("the leak report has PHP's format, and names the caller's own line by default", () => {
  vi.setSystemTime(new Date(2017, 5, 9, 16, 4, 59));
  let text = "";
  const heap = createHeap({ debug: true, script: "/srv/app.php", stderr: (more) => (text += more) });
  for (let count = 0; count < 3; count++) heap.emalloc(128, SITE);
  heap.reset();
  vi.useRealTimers();
  expect(text).toBe(`[Fri Jun  9 16:04:59 2017]  Script:  '/srv/app.php'
src/parser.ts(123) :  Freeing 0x0000000000001010 (128 bytes), script=/srv/app.php
Last leak repeated 2 times
=== Total 3 memory leaks detected ===
`);
  const line = /:(\d+):/.exec(new Error().stack)[1];
  heap.request(() => [[1, 2].map(() => heap.estrdup(heap.allocString("", true))), heap.bailout()]);
  expect(text).toContain("Unclean shutdown");
  expect(text).toContain(`debug.test.ts(${Number(line) + 1}) :  Freeing`);
  expect(text).toContain("Last leak repeated 1 time\n");
});
