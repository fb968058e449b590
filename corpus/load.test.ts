import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { CALLS } from "../cases/calls/table.ts";
import { unpack } from "../cases/operations.ts";
import { folderWith } from "../test/helpers.ts";
import { formatCase } from "./case-format.ts";
import { readCaseFile } from "./case-reader.ts";
import { loadFile } from "./load.ts";
import { safeName } from "./store.ts";

const saved = (content) => join(folderWith({ input: content }), "input");

async function load(content) {
  const { stored, format, remarks } = await loadFile(saved(content));
  const calls = unpack(stored.operations).map(({ kind, id, size, detail }) =>
    `${CALLS[kind].name} ${id} ${size} ${detail}`.replace(/( 0){1,2}$/, ""),
  );
  return { format, calls: calls.join(", "), remarks };
}

test("malloc-lab, with its quirks", async () => {
  const text =
    "1\r\n3\r\n7\r\n0\r\n\r\na 1 24 \r\na 2\r\nf -1\r\nr 5 9000000000\r\nr 1 0\r\na 1 8\r\nr 2 30\r\nf 2\r\n";
  const expected = {
    format: "malloc-lab",
    calls: "alloc 0 24, alloc 1 24, alloc 2 9000000000, free 0, alloc 3 8, realloc 1 30, free 1",
    remarks: ["skipped 1 frees of null"],
  };
  for (const content of [text, gzipSync(text), Buffer.from(`\ufeff${text}`, "utf16le")])
    expect(await load(content)).toEqual(expected);
});

test("mtrace, with every prefix", async () => {
  const text = `= Start
@ ./my + prog:(main+0x1a)[0x401] + 0x10 0x18
@ /lib/a b.so:[0x7f] + 0x30 0
@ [0x402] < 0x10
@ [0x402] > 0x50 0x100
! 0x50 0xffffff
+ (nil) 0x99
- 0x777
- 0x50
`;
  expect(await load(text)).toEqual({
    format: "mtrace",
    calls: "alloc 0 24, alloc 1, realloc 0 256, free 0",
    remarks: ["skipped 2 calls that failed in the program", "skipped 1 frees of blocks never seen or already freed"],
  });
});

test("valgrind, with C++, two processes and the program's own output", async () => {
  const text = `{ "the program": "prints" }
==7== Memcheck
--7-- malloc(5) = 0x10
--8-- _Znwm(6) = 0x10
--7-- calloc(2,3)
--7--  = 0x20
--7-- realloc(0x0,7)malloc(7) = 0x30
--7-- _ZnwmSt11align_val_t(size 64, al 32) = 0x40
--7-- memalign(alignment 128, size 9) = 0x80
--7-- realloc(0x10,50) = 0x90
--8-- _ZdlPvm(0x10)
`;
  expect((await load(text)).calls).toBe(
    "alloc 0 5, alloc 1 6, calloc 2 3 2, alloc 3 7, alignedAlloc 4 64 32, alignedAlloc 5 9 128, realloc 0 50, free 1",
  );
});

test.each([
  [
    "a call that another thread's call interrupts keeps its result and its place",
    "--1-- malloc(1000)_Znwm(16) = 0x10\n--1--  = 0x20\n--1-- realloc(0x20,2000) = 0x30\n--1-- free(0x30)\n",
    "alloc 0 1000, alloc 1 16, realloc 0 2000, free 0",
  ],
  [
    "a call that is given what another thread has just freed comes after that free",
    "--1-- malloc(8) = 0x10\n--1-- malloc(9)free(0x10)\n--1--  = 0x10\n--1-- free(0x10)\n",
    "alloc 0 8, free 0, alloc 1 9, free 1",
  ],
  [
    "the zero that a freeing realloc prints is not another thread's result",
    "--1-- malloc(8) = 0x10\n--1-- malloc(9)realloc(0x10,0)free(0x10)\n--1--  = 0\n--1--  = 0x20\n",
    "alloc 0 8, alloc 1 9, free 0",
  ],
  [
    "the rest of a call that another process has cut into finds its start",
    "--2-- malloc(9) = 0x10\n--1-- realloc(0x0,8)--2-- free(0x10)\nmalloc(8)\n = 0x20\n--1-- free(0x20)\n",
    "alloc 0 9, free 0, alloc 1 8, free 1",
  ],
])("valgrind: %s", async (_, text, calls) => expect(await load(text)).toMatchObject({ calls, remarks: [] }));

test("valgrind: a result that either of two processes may have printed is owned up to", async () => {
  expect(await load("--1-- malloc(8)--2-- malloc(9) = 0x10\n = 0x20\n--1-- free(0x20)\n")).toMatchObject({
    calls: "alloc 0 8, alloc 1 9, free 0",
    remarks: [expect.stringMatching(/^1 results .* may be mixed up; --log-file/)],
  });
});

test.each(["malloc(9--2-- free(0x0)", "malloc(9) = 0x4--2-- free(0x0)", "mal--2-- free(0x0)", "calloc(2,hello"])(
  "valgrind: the torn line %j is skipped, counted and named",
  async (torn) => {
    const { calls, remarks } = await load(`--1-- malloc(31) = 0x10\n--1-- ${torn}\n--1-- free(0x10)\n`);
    expect(calls).toBe("alloc 0 31, free 0");
    expect(remarks[0]).toMatch(/skipped 1 torn line \(line 2\).*--log-file=F\.%p/);
  },
);

test.each([
  ["malloc(24)          = 0x55d0\nfree(0x55d0)     = <void>\n", "is an ltrace log"],
  ["4711 12:00:01 ls->malloc(24) = 0x55d0\n", "is an ltrace log"],
  ["[pid 4711] libc.so.6->calloc(1, 24 <unfinished ...>\n", "is an ltrace log"],
  ['4711 execve("/bin/ls", ["ls"], 0x7ffd) = 0\n', "is an strace log"],
  [gzipSync("v 10400 3\nX ls\nI 1000 5d\n+ 0\n- 0\n"), "is a heaptrack recording"],
  [Buffer.from("28b52ffd0458", "hex"), "zstd, as a heaptrack recording is"],
  [Buffer.from("31020304ff", "hex"), /holds binary data[^"]*$/],
])("other file %# is named for what it is", (content, message) =>
  expect(loadFile(saved(content))).rejects.toThrow(message),
);

test.each([
  ["1\n1\n2\n1\na 0 8\nx 1\n", "line 6: expected"],
  ["1\n1\n99000000\n1\n", "more than 16,000,000 operations"],
  ["= Start\n+ 0x10\n- 0x10\n", "line 2: expected"],
  ["--1-- malloc(5) = 0x10\n--1-- malloc(x) = 0x20\n", "line 2: cannot read the arguments"],
  ["hello\n", "not a case file, nor"],
  ["", "is empty"],
  ['{ "format": 4, "operations": [] }', "format version 4"],
  ['{ "operations": [] }', '"format": this is missing'],
  ['{ "format": 1, "config": { "segsize": 1 }, "operations": [] }', "not a known setting"],
  ['{ "format": 1, "operations": [{ "op": "alloc", "id": 0, "size": -1 }] }', 'operation 1: "size" must be'],
  ['{ "format": 1,\n "operations": [}', "not valid JSON"],
])("%j is refused", (content, message) => expect(loadFile(saved(content))).rejects.toThrow(message));

test("a case of format 1 is written back whole", async () => {
  const json = {
    format: 1,
    target: "zendmm",
    mine: "a field of the user's",
    config: { segmentSize: 262144, memoryLimit: 1048576 },
    operations: [
      { op: "alloc", id: 0, size: "18446744073709551609" },
      { op: "calloc", id: 1, count: 3, size: 8 },
      { op: "alignedAlloc", id: 2, alignment: 64, size: 1 },
      { op: "realloc", id: 1, size: 5000 },
      { op: "overflow", id: 1, at: 3 },
      { op: "free", id: 1 },
      { op: "setLimit", size: -1 },
      ...["gc", "reset", "bailout"].map((op) => ({ op })),
    ],
  };
  expect(JSON.parse([...formatCase(await readCaseFile(saved(JSON.stringify(json))))].join(""))).toEqual(json);
});

test.each(["../../etc", "a/b", "CON", "<img>", ""])("the target name %j makes one harmless folder name", (name) => {
  expect(safeName(name)).toMatch(/^\w[\w.-]*-[\da-f]{6}$/);
});

test("a case in a legacy code page is refused, since rewriting it would lose its text", async () => {
  const folder = folderWith({
    "case.json": Buffer.from('{ "format": 1, "note": "café", "operations": [] }', "latin1"),
  });
  await expect(loadFile(join(folder, "case.json"))).rejects.toThrow("it is not UTF-8");
});
