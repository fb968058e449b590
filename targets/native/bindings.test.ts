import { expect, test } from "vitest";
import { parseSignature } from "../../cases/calls/signature.ts";
import { CALLS, Op } from "../../cases/calls/table.ts";
import { EFFECTS } from "../../model/effects.ts";
import { Bindings } from "./bindings.ts";
import { Ends, Role, Subject, Trait } from "./protocol.ts";

const bind = (texts) =>
  new Bindings(Object.fromEntries(Object.entries(texts).map(([name, list]) => [name, list.map(parseSignature)])), {});

test("the C player is given the record of every effect", () => {
  const bindings = bind(Object.fromEntries(CALLS.map(({ name }) => [name, [`${name}()`]])));
  for (const { kind, effect } of CALLS) {
    const { subject, ends, traits } = bindings.records[bindings.routeOf(kind, "")];
    const record = EFFECTS[effect];
    const flags = ["asksForBytes", "closesHeap", "runsAlone"];
    expect([subject, ends, ...flags.map((flag) => (traits & Trait[flag]) !== 0)]).toEqual([
      Subject[record.subject],
      Ends[record.ends],
      ...flags.map((flag) => record[flag] === true),
    ]);
  }
});

test("an operation reaches the function that it names, else the usual one, else a stand-in", () => {
  const bindings = bind({ alloc: ["malloc(size)", "valloc(size)"], free: ["free(block)"] });
  const symbolOf = (kind, via = "") => bindings.bound[bindings.routeOf(kind, via)]?.symbol;
  expect([symbolOf(Op.alloc, "valloc"), symbolOf(Op.alloc, "other"), symbolOf(Op.calloc), symbolOf(Op.poke)]).toEqual([
    "valloc",
    "malloc",
    "malloc",
    undefined,
  ]);
  // A stand-in for calloc takes the product.
  expect(bindings.records[bindings.routeOf(Op.calloc, "")].roles[0]).toBe(Role.bytes);
});
