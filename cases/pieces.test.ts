import { expect, test } from "vitest";
import { Op } from "./calls/table.ts";
import { operation, withSize } from "./operation.ts";
import { operationAt, pack, unpack } from "./operations.ts";
import { fromPieces, PIECE_LENGTH, PieceWriter, piecesOf, RowReader } from "./pieces.ts";
import { hasThreads } from "./threads.ts";

test("every field survives being held in pieces, sent in pieces, and made whole", () => {
  const list = Array.from({ length: PIECE_LENGTH + 5 }, (_, id) => operation(Op.alloc, id, id % 256));
  list[1] = { ...withSize(operation(Op.calloc, 2 ** 40, 0, 256), 2n ** 64n - 7n), heap: 3, thread: 4, via: "xcalloc" };
  list[PIECE_LENGTH + 2] = operation(Op.setLimit, 0, -1);
  list[PIECE_LENGTH + 3] = operation(Op.poke, 0, 0, 2 ** 32 - 1);
  const writer = new PieceWriter();
  for (const op of list) writer.push(op);
  const held = writer.finish();
  const sent = [held, pack(list)].map((operations) =>
    fromPieces(structuredClone([...piecesOf(operations)]), operations.viaNames),
  );
  const rows = [0, 1, 2, 255, ...[-1, 0, 1, 2, 3, 4].map((offset) => PIECE_LENGTH + offset)];
  const reader = new RowReader(held);
  for (const row of [...rows, ...rows.toReversed()]) {
    const read = operation(0);
    reader.read(row, read);
    expect(read).toEqual(list[row]);
  }
  expect(unpack(reader.slice(PIECE_LENGTH - 2, PIECE_LENGTH + 9))).toEqual(list.slice(PIECE_LENGTH - 2));
  for (const operations of [...sent, held, structuredClone(held)])
    expect([operations.length, rows.map((row) => operationAt(operations, row))]).toEqual([
      list.length,
      rows.map((row) => list[row]),
    ]);
});

test.each([0, 3])("asking whether a vast case has threads leaves it in pieces (last thread %i)", (thread) => {
  const writer = new PieceWriter();
  for (let id = 0; id < PIECE_LENGTH; id++) writer.push(operation(Op.alloc, id, 8));
  writer.push({ ...operation(Op.free, 0), thread });
  const operations = writer.finish();
  const [piece] = piecesOf(operations);
  expect(hasThreads({ config: {}, operations })).toBe(thread > 0);
  expect(piecesOf(operations).next().value).toBe(piece);
});
