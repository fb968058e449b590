import { expect, test } from "vitest";
import { createRuntime } from "../index.ts";

const LONG = "x".repeat(5000);
const newRuntime = (heap) => createRuntime({ env: {}, heap: { capacity: "8M", ...heap } });
const show = (value) =>
  value?.entries ? Object.fromEntries(value.entries().map(([key, each]) => [key, show(each)])) : String(value);
const throwsKind = (action, kind, message) =>
  expect(action).toThrow(expect.objectContaining({ kind, message: expect.stringContaining(message) }));

/** On a debug heap, which notices a write to freed memory. Nothing may be left but `table`. */
function withTable(body, heap = { debug: true }) {
  const runtime = newRuntime(heap);
  const { ok, report } = runtime.request(() => {
    const table = runtime.createTable();
    body(table, runtime);
    table.release();
    runtime.heap.verify();
  });
  expect([ok, report.count, runtime.heap.persistentUsage]).toEqual([true, 0, 0]);
}

function nest(runtime, table, key) {
  const inner = runtime.createTable();
  table.set(key, inner);
  inner.release();
  return inner;
}

test("appending to a table's string, or to its key, leaves the table as it was", () =>
  withTable((table) => {
    table.set("k", "short");
    for (const string of [table.get("k"), ...table.entries()[0]]) {
      const [before, longer] = [String(string), string.append(LONG)];
      expect([String(longer), String(string), string.refCount]).toEqual([before + LONG, before, 1]);
      longer.release();
    }
    expect(String(table.get("k"))).toBe("short");
  }));

test("the table takes over the copy, which may be released once or not at all", () =>
  withTable((table) => {
    table.set("k", "a").set("k", table.get("k").append(LONG).append(LONG));
    const longer = table.get("k").append("b");
    table.set("k", longer).set("twin", longer);
    expect(longer.refCount).toBe(2);
    longer.addRef().release();
    expect(longer.refCount).toBe(2);
    longer.release();
    throwsKind(() => longer.release(), "double-free", "only borrowed");
    expect(String(table.get("k"))).toBe(`a${LONG}${LONG}b`);
    const gone = table.get("k").append("c");
    table.set("k", gone).delete("k");
    gone.release();
  }));

test("a borrowed handle neither spends nor releases another's reference", () =>
  withTable((table, runtime) => {
    const own = runtime.createString("a");
    table.set("k", own).get("k").append(LONG).release();
    expect(own.refCount).toBe(2);
    table.get("k").release();
    own.append(LONG).release();
    throwsKind(() => own.release(), "double-free", "only borrowed");
    const kept = table.get("k").addRef().append("b");
    table.set("k", kept);
    expect([String(table.get("k")), kept.refCount]).toEqual(["ab", 2]);
    kept.release();
  }));

test("a string of one's own grows where it is, or moves and leaves no live handle behind", () =>
  withTable((_, runtime) => {
    const string = runtime.createString(Uint8Array.of(0xef, 0xbb, 0xbf, 0x61));
    // Handles are not given to `expect`, which would print the whole heap.
    expect(string.append("a") === string).toBe(true);
    const moved = string.append(LONG).append(Uint8Array.of(0x7a));
    expect([string.isAlive, moved.length, String(moved).slice(0, 2)]).toEqual([false, 5006, "\ufeffa"]);
    const end = runtime.heap.bytes.indexOf("z".charCodeAt(0), moved.pointer + 5000);
    expect(runtime.heap.bytes[end + 1]).toBe(0);
    moved.release();
    throwsKind(() => moved.length, "foreign-pointer", "has been released");
  }, {}));

test("a table that is stored is a value: later writes do not reach the copy", () =>
  withTable((table, runtime) => {
    const inner = runtime.createTable().set("n", 1n).addRef();
    const { pointer } = inner;
    expect(inner.set("n", 2n).pointer).toBe(pointer);
    table.set("a", inner).set("b", inner);
    expect([inner.delete("absent"), inner.pointer]).toEqual([false, pointer]);
    inner.set("n", 3n);
    expect([inner.refCount, table.get("a").refCount]).toEqual([2, 2]);
    table.get("a").set("n", 4n).push(5n);
    expect([show(table), show(inner)]).toEqual([{ a: { n: "4", 0: "5" }, b: { n: "2" } }, { n: "3" }]);
    inner.release();
    inner.release();
  }));

test("a write through borrowed tables copies each shared one on the way, and no other", () =>
  withTable((table, runtime) => {
    const deep = nest(runtime, nest(runtime, table, "a"), "b");
    const { pointer } = deep;
    expect(deep.set("n", 1n).pointer).toBe(pointer);
    table.set("twin", table.get("a"));
    table.get("a").get("b").delete("n");
    expect(show(table)).toEqual({ a: { b: {} }, twin: { b: { n: "1" } } });
  }));

test("a table stored in itself is stored as it was, so there is no cycle to leak", () =>
  withTable((table, runtime) => {
    nest(runtime, table, "a").set("up", table);
    table.set("self", table);
    expect(show(table)).toEqual({ a: { up: { a: {} } }, self: { a: { up: { a: {} } } } });
  }));

test("a write through a table that has left its entry throws, and changes nothing", () =>
  withTable((table, runtime) => {
    const inner = nest(runtime, table, "a");
    table.set("b", table.get("a"));
    for (const leave of [() => nest(runtime, table, "a"), () => table.delete("a")]) {
      leave();
      throwsKind(() => inner.set("k", "text"), "foreign-pointer", "get it again");
    }
    const parent = runtime.createTable().set("c", table.get("b"));
    const orphan = parent.get("c");
    parent.release();
    throwsKind(() => orphan.push(1), "foreign-pointer", "get it again");
    expect(show(table)).toEqual({ b: {} });
  }));

test("a copy that bails out leaves both tables as they were", () =>
  withTable(
    (table, runtime) => {
      const big = runtime.createTable();
      for (let index = 0; index < 5000; index++) big.push(index);
      const string = runtime.createString(LONG);
      table.set("big", big);
      const { usage } = runtime.heap;
      runtime.iniSet("memory_limit", runtime.heap.realUsage);
      expect(() => big.set(0, string)).toThrow("exhausted");
      expect(() => string.append(LONG.repeat(200))).toThrow("exhausted");
      expect(runtime.heap.usage).toBe(usage);
      expect([big.get(0), big.refCount, string.refCount, string.length]).toEqual([0, 2, 1, 5000]);
      big.release();
      string.release();
    },
    { segmentSize: "32K" },
  ));

test("a table holds each kind of value, and refuses the rest", () =>
  withTable((table, runtime) => {
    const values = [undefined, null, false, true, -(2n ** 63n), 2, -0];
    expect(values.map((value) => table.push(value))).toEqual([0, 1, 2, 3, 4, 5, 6]);
    expect([...table].map(([, value]) => value)).toEqual(values);
    expect([table.has(-0), table.has(7), table.has("0"), table.get(7)]).toEqual([true, false, false, undefined]);
    expect(() => table.push(2n ** 63n)).toThrow("9223372036854775808 does not fit in a long");
    expect(() => table.push({})).toThrow("A table cannot hold this object");
    expect(() => table.get(0.5)).toThrow("A key must be an integer or a string; got 0.5");
    expect(() => table.get(null)).toThrow("A string is made of text or a Uint8Array; got null");
    expect(() => runtime.createString([1])).toThrow("got object");
    throwsKind(() => table.push(newRuntime().createString("", true)), "foreign-pointer", "another runtime");
    const persistent = runtime.createTable(true);
    throwsKind(() => persistent.push(table), "wrong-allocator", "A persistent table cannot hold");
    persistent.release();
    table.delete(0);
    expect(table.set(-0, 1).entries().at(-1)).toEqual([0, 1]);
  }));

test("keys with one hash are told apart", () =>
  withTable((table) => {
    // These four hash alike, as do "", 5381 and 2^32 + 5380.
    const keys = ["EzEz", "EzFY", "FYEz", "FYFY", "", 5381, 2 ** 32 + 5380];
    for (const order of [keys, keys.toReversed()]) {
      for (const key of order) table.set(key, String(key));
      expect(order.map((key) => String(table.get(key)))).toEqual(order.map(String));
      expect(order.filter((key) => table.delete(key))).toEqual(order);
    }
  }));

test("a table that churns reuses its room, and one that is full doubles it", () =>
  withTable((table, { heap }) => {
    const usages = Array.from({ length: 100 }, (_, key) => table.set(key, 1).delete(key - 3) && heap.usage);
    expect(new Set(usages.slice(3)).size).toBe(1);
    const sizes = new Set(Array.from({ length: 60 }, () => table.push(1) && heap.usage));
    expect(sizes.size).toBe(4);
  }, {}));

test("a write reaches the bottom of a deep nest", () =>
  withTable((table) => {
    for (let depth = 0; depth < 100; depth++) table.set("inner", table);
    let inner = table;
    while (inner.has("inner")) inner = inner.get("inner");
    inner.push(1);
    expect([inner.size, table.size]).toEqual([1, 1]);
  }, {}));

test("a handle is dead in the next request, and after shutdown", () => {
  const runtime = newRuntime();
  const { value } = runtime.request(() => runtime.createTable());
  runtime.request(() => expect([runtime.createTable().isAlive, value.isAlive]).toEqual([true, false]));
  const kept = runtime.createString("a", true);
  runtime.shutdown();
  throwsKind(() => kept.length, "disposed", "");
});

test("a request that bails out gives back what its tables held of persistent values", () => {
  const runtime = newRuntime();
  const kept = runtime.createString("a", true);
  runtime.request(({ heap }) => runtime.createTable().set(0, kept).set(1, kept) && heap.bailout());
  expect(kept.refCount).toBe(1);
});

test("each handle answers for its own references, through copies too", () =>
  withTable((table, runtime) => {
    const inner = runtime.createTable().addRef().addRef();
    table.set("a", inner).set("b", inner);
    inner.release();
    const other = table.get("b").addRef();
    inner.push(1);
    expect([inner.refCount, other.refCount]).toEqual([2, 3]);
    for (const handle of [inner, inner, other]) handle.release();
    throwsKind(() => table.get("a").release(), "double-free", "only borrowed");
    const own = runtime.createTable().addRef().set("k", 1);
    table.set("c", own);
    own.push(1);
    table.set("d", own);
    own.release();
    own.release();
    throwsKind(() => own.release(), "double-free", "only borrowed");
  }));

test("storing a borrowed table elsewhere leaves its writes going to the entry that it came from", () =>
  withTable((table, runtime) => {
    nest(runtime, table, "a");
    const borrowed = table.get("a");
    table.set("b", borrowed);
    borrowed.push(1n);
    expect(show(table)).toEqual({ a: { 0: "1" }, b: {} });
  }));
