import fc from "fast-check";
import { expect, test } from "vitest";
import { operationsFromJson } from "../cases/json.ts";
import { unpack } from "../cases/operations.ts";
import { CaseParser } from "./case-reader.ts";

function parse(text, pieceLength) {
  const parser = new CaseParser("f");
  for (let at = 0; at < text.length; at += pieceLength) parser.write(text.slice(at, at + pieceLength));
  return parser.end();
}

const tricky = fc.string({ unit: fc.constantFrom("},", "]", "[", "{", '"', "\\", '"operations":', "é"), maxLength: 4 });
const extra = fc.oneof(tricky, fc.array(fc.record({ operations: fc.array(tricky) }), { maxLength: 2 }));
const operation = fc.record(
  { op: fc.constantFrom("alloc", "free"), id: fc.nat(), size: fc.nat(), via: tricky, mine: extra },
  { requiredKeys: ["op", "id", "size"] },
);
const caseText = fc
  .tuple(extra, fc.array(operation), extra, fc.nat(2))
  .map(([before, operations, after, indent]) => JSON.stringify({ before, operations, after, format: 2 }, null, indent));
const pieceLength = fc.integer({ min: 1, max: 300 });

test("a case reads as JSON.parse reads it, wherever its pieces end", () => {
  const property = fc.property(caseText, pieceLength, (text, length) => {
    const { operations, format, ...labels } = JSON.parse(text);
    const stored = parse(text, length);
    expect(stored.labels).toEqual(labels);
    expect(unpack(stored.operations)).toEqual(unpack(operationsFromJson(operations, "f")));
  });
  fc.assert(property, { seed: 1, numRuns: 150 });
});

test("what JSON.parse refuses is refused", () => {
  const damage = fc.tuple(fc.nat(), fc.nat(1), fc.constantFrom("", ",", "]", "}", '"'));
  const property = fc.property(caseText, pieceLength, damage, (whole, length, [place, cut, added]) => {
    const at = place % whole.length;
    const text = whole.slice(0, at) + added + whole.slice(at + cut);
    try {
      JSON.parse(text);
    } catch {
      expect(() => parse(text, length)).toThrow(/^f[:,]/);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

const nested = "[".repeat(50_000) + "]".repeat(50_000);

test.each([
  ['{"format":1,"operations":[{"op":"gc"},]}', "not valid JSON"],
  ['{"format":1,\n"operations":[\n{"op":"gc"},\n{"op":"gc"} 5]}', "line 4: not valid JSON"],
  ['{"format":1,\n"operations":[\n{"op":"gc"}\n]\n"note":""}', "line 5: not valid JSON"],
  ['{"format":1,"operations":[\n{"op":"gc"},\n{"op', "line 3: not valid JSON: the file ends too soon"],
  ['{"format":1,"operations":[\n{"op":"gc"},\n{"id":NaN,\n"op":"free"}]}', /line 3: not valid JSON: [^\n]*$/],
  ['{"operations":[{"op":"new"}],"format":4}', "format version 4"],
  ['{"format":1,"operations":[{"op":"gc"}],"operations":[]}', "is there twice"],
  [`{"format":1,"config":{"scenario":{"suite":"ini","steps":${nested}}},"operations":[]}`, "nested more than 200 deep"],
  [`{"format":1,"operations":[{"op":"gc"},{"op":${nested}},{"op":"gc"}]}`, "nested more than 200 deep"],
])("bad case %# is refused with its cause", (text, message) => {
  for (const length of [7, 40, 1 << 20]) expect(() => parse(text, length)).toThrow(message);
});
