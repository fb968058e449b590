import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { Bailout, createHeap } from "../index.ts";

const folder = new URL("../../corpus/php-traces/", import.meta.url);
const files = readdirSync(folder).filter((name) => name.endsWith(".tsv"));
const SEGMENT = 2 * 1024 * 1024;

function perform(heap, pointers, op, id, size) {
  if (op === "gc") return [heap.gc(), 0];
  if (op === "alloc" || op === "realloc") {
    try {
      pointers.set(id, op === "alloc" ? heap.emalloc(size) : heap.erealloc(pointers.get(id), size));
    } catch (error) {
      if (error instanceof Bailout) return [-1, 0];
      throw error;
    }
    return [pointers.get(id) % SEGMENT, heap.blockSize(pointers.get(id))];
  }
  if (op === "free") heap.efree(pointers.get(id));
  else if (op === "limit") heap.setLimit(size);
  else heap.reset();
  return [0, 0];
}

test("all eight traces are there", () => expect(files).toHaveLength(8));

test.each(files)("every row of %s matches PHP", (file) => {
  const heap = createHeap({ segmentSize: SEGMENT });
  const pointers = new Map();
  const rows = readFileSync(new URL(file, folder), "utf8").trim().split(/\r?\n/).slice(1);
  const ours = rows.map((row) => {
    const [op, id, size] = row.split("\t");
    const answer = perform(heap, pointers, op, id, Number(size));
    return [op, id, size, ...answer, heap.usage, heap.peakUsage, heap.realUsage].join("\t");
  });
  expect(ours).toEqual(rows);
  heap.verify();
});
