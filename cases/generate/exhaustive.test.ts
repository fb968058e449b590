import { expect, test } from "vitest";
import { CALLS } from "../calls/table.ts";
import { unpack } from "../operations.ts";
import { Sequences } from "./exhaustive.ts";

function everySequence(depth, live = [], made = 0, last = "") {
  if (depth === 0) return [[]];
  const moves = [
    ...[8, 16].map((size) => [`alloc ${made} ${size}`, [...live, made], made + 1]),
    ...live.map((id) => [`free ${id} 0`, live.filter((other) => other !== id), made]),
    ...live.flatMap((id) => [8, 16].map((size) => [`realloc ${id} ${size}`, live, made])),
    ...(last === "gc 0 0" ? [] : [["gc 0 0", live, made]]),
    ["reset 0 0", [], made],
  ];
  return moves.flatMap(([text, after, count]) =>
    everySequence(depth - 1, after, count, text).map((rest) => [text, ...rest]),
  );
}

test("the numbering gives every sequence, each once", () => {
  const sequences = new Sequences({
    depth: 4,
    sizes: [8, 16],
    calls: ["alloc", "free", "realloc", "gc", "reset"],
    config: {},
  });
  const numbered = Array.from({ length: sequences.countOfLength(4) }, (_, rank) =>
    unpack(sequences.at(rank).operations)
      .map(({ kind, id, size }) => `${CALLS[kind].name} ${id} ${size}`)
      .join(),
  );
  expect(numbered.sort()).toEqual(everySequence(4).map(String).sort());
});
