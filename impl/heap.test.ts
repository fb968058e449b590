import fc from "fast-check";
import { describe, expect, test, vi } from "vitest";
import { Bailout, ConfigError, createHeap, optionsFromEnv } from "./index.ts";

const counters = (heap) => [heap.usage, heap.peakUsage, heap.realUsage, heap.walk()];
const kind = (name) => expect.objectContaining({ name: "HeapError", kind: name });

describe("bad arguments throw and change nothing", () => {
  const sizes = [-1, 1.5, Number.NaN, Number.POSITIVE_INFINITY, "8", undefined, null];
  test.each(sizes.flatMap((size) => [false, true].map((debug) => [size, debug])))(
    "size %s, debug %s",
    (size, debug) => {
      const heap = createHeap({ debug });
      const pointer = heap.emalloc(8);
      const before = counters(heap);
      for (const call of [
        () => heap.emalloc(size),
        () => heap.erealloc(pointer, size),
        () => heap.ecalloc(1, size),
        () => heap.safeEmalloc(size, 1, 0),
        () => heap.pemalloc(size, true),
        () => heap.estrndup(pointer, size),
      ]) {
        expect(call).toThrow(RangeError);
      }
      expect(counters(heap)).toEqual(before);
    },
  );

  test.each([-8, 8, 4097, 4096.5, 2 ** 30, 2 ** 32 + 4096, Number.NaN, "4096", 4096 * 3])("pointer %s", (pointer) => {
    const heap = createHeap();
    heap.emalloc(8);
    heap.emalloc(9000);
    const before = counters(heap);
    for (const call of [() => heap.efree(pointer), () => heap.erealloc(pointer, 8), () => heap.blockSize(pointer)]) {
      expect(call).toThrow(kind("foreign-pointer"));
    }
    expect(counters(heap)).toEqual(before);
  });
});

test("bailouts have PHP's words, and mark only their own request unclean", () => {
  const heap = createHeap({ segmentSize: "2M", memoryLimit: "4M", capacity: "4M" });
  expect(() => heap.emalloc(10_000_000)).toThrow(
    new Bailout("Allowed memory size of 4194304 bytes exhausted (tried to allocate 10002432 bytes)", "limit"),
  );
  expect(() => heap.safeEmalloc(4, Number.MAX_SAFE_INTEGER, 32)).toThrow(
    "Possible integer overflow in memory allocation (4 * 9007199254740991 + 32)",
  );
  heap.setLimit(-1);
  expect(() => heap.emalloc(2 ** 22)).toThrow(
    "Out of memory (allocated 2097152 bytes) (tried to allocate 4194304 bytes)",
  );
  expect([heap.reset().clean, heap.reset().clean]).toEqual([false, true]);
  expect(() => heap.pemalloc(2 ** 30, true)).toThrow(Bailout);
  expect(heap.reset().clean).toBe(false);
});

test("strings and views", () => {
  const heap = createHeap();
  const text = heap.allocString("grüße\0more");
  expect(heap.readString(heap.estrdup(text))).toBe("grüße");
  expect(heap.readString(heap.estrndup(text, 12), 13)).toBe("grüße\0more\0");
  const numbers = heap.ecalloc(3, 8);
  heap.view(Float64Array, numbers)[2] = 1.5;
  expect([...heap.view(Float64Array, heap.safeErealloc(numbers, 100, 8), 3)]).toEqual([0, 0, 1.5]);
  expect(() => heap.view(Uint8Array, text, 17)).toThrow("holds 16 such elements");
  expect(() => heap.readString(heap.bytes.length)).toThrow("outside the heap");
});

test("persistent blocks outlive requests, outside the limit, and only their own allocator frees them", () => {
  const heap = createHeap({ memoryLimit: "256K" });
  const [bound, kept] = [heap.emalloc(8), heap.pestrdup(heap.allocString("kept"), true)];
  const large = heap.safePerealloc(heap.safePemalloc(2, 8, 0, true), 2, 2 ** 20, 0, true);
  expect(() => heap.efree(kept)).toThrow(kind("wrong-allocator"));
  expect(() => heap.pefree(bound, true)).toThrow(/request-bound: use efree/);
  expect(heap.reset({ listLeaks: true })).toEqual({
    clean: true,
    count: 2,
    bytes: 16,
    leaks: [bound, bound + 8].map((pointer) => ({ pointer, size: 8 })),
  });
  heap.pefree(large, true);
  expect(heap.walk()).toEqual([{ pointer: kept, size: 8, persistent: true }]);
  expect([heap.readString(kept), heap.usage, heap.persistentUsage]).toEqual(["kept", 0, 8]);
});

test("request() catches a bailout, passes other errors on, and always resets", () => {
  const heap = createHeap({ memoryLimit: "1M" });
  expect(heap.request(() => heap.emalloc(24))).toMatchObject({
    ok: true,
    value: 4096,
    report: { count: 1, bytes: 24 },
  });
  expect(heap.request(() => heap.emalloc(2 ** 21))).toMatchObject({ ok: false, bailout: { reason: "limit" } });
  expect(() => heap.request(() => heap.efree(heap.emalloc(8) + 1))).toThrow(kind("foreign-pointer"));
  expect(() => heap.request(async () => heap.emalloc(8))).toThrow("must be synchronous");
  expect(heap.usage).toBe(0);
});

test.each([{}, { debug: true, reportMemleaks: false }, { useZendAlloc: false }])(
  "a nested request throws and changes nothing, with %j",
  (options) => {
    const heap = createHeap({ capacity: "4M", ...options });
    const inner = vi.fn();
    const outer = heap.request(() => {
      const text = heap.allocString("outer");
      const before = counters(heap);
      for (let tries = 0; tries < 2; tries++) expect(() => heap.request(inner)).toThrow(kind("nested-request"));
      expect(counters(heap)).toEqual(before);
      return heap.readString(text);
    });
    expect(outer).toMatchObject({ ok: true, value: "outer", report: { clean: true } });
    expect(() => heap.request(() => heap.request(inner))).toThrow(kind("nested-request"));
    expect([inner.mock.calls, heap.request(() => 1).ok]).toEqual([[], true]);
  },
);

test("USE_ZEND_ALLOC=0 has no limit, usage, leaks or clean-up", () => {
  const heap = createHeap({ ...optionsFromEnv({ USE_ZEND_ALLOC: "0" }), memoryLimit: "256K" });
  const pointer = heap.emalloc(2 ** 20);
  expect([heap.usage, heap.limit, heap.reset().count, heap.blockSize(pointer)]).toEqual([0, -1, 0, 2 ** 20]);
});

test("verify() finds what the release heap's free cannot afford to", () => {
  const heap = createHeap();
  const [a, b] = [heap.emalloc(24), heap.emalloc(24), heap.emalloc(24), heap.emalloc(24)];
  for (const pointer of [a, b, a]) heap.efree(pointer);
  expect(() => heap.verify()).toThrow("a block was freed twice at 0x0000000000001000");
  heap.reset();
  heap.efree(heap.emalloc(24) + 8);
  expect(() => heap.verify()).toThrow("not a 24-byte block");
});

describe("configuration", () => {
  test.each([
    [{ ZEND_MM_SEG_SIZE: "3000" }, "ZEND_MM_SEG_SIZE must be a power of two"],
    [{ ZEND_MM_SEG_SIZE: "lots" }, "ZEND_MM_SEG_SIZE must be a power of two"],
    [{ ZEND_MM_SEG_SIZE: "16K" }, "ZEND_MM_SEG_SIZE is too small"],
    [{ ZEND_MM_MEM_TYPE: "tape" }, "Wrong or unsupported zend_mm storage type 'tape'\n  supported types:\n    '"],
  ])("%j is refused", (env, message) => expect(() => optionsFromEnv(env)).toThrow(message));

  test.each([
    ["256k", 2 ** 18],
    ["1M", 2 ** 20],
    ["0x40000", 2 ** 18],
    ["32768", 2 ** 15],
  ])("ZEND_MM_SEG_SIZE=%s", (text, size) => {
    expect(createHeap(optionsFromEnv({ ZEND_MM_SEG_SIZE: text })).realUsage).toBe(size);
  });

  test.each([
    { capacity: "3G" },
    { capacity: "4K" },
    { memoryLimit: "1K" },
    { memoryLimit: "lots" },
    { memoryLimit: -2 },
    { memoryLimit: 1e6 + 0.5 },
    { shared: true, storage: "mmap_anon" },
    { shared: true, memory: new WebAssembly.Memory({ initial: 1 }) },
    null,
    { storage: {} },
    { base: 0 },
  ])("%j is refused", (options) => expect(() => createHeap(options)).toThrow(ConfigError));

  test("any slip of one letter in an option's name is refused, with the name that was meant", () => {
    const names = fc.constantFrom("segmentSize", "memoryLimit", "capacity", "storage", "shared", "useZendAlloc");
    const slip = fc.property(names, fc.nat(), fc.nat(3), (name, position, how) => {
      const at = position % name.length;
      const given = name.slice(0, at) + ["", "q", `${name[at]}q`, `_${name[at]}`][how] + name.slice(at + 1);
      expect(() => createHeap({ [given]: 1 })).toThrow(
        new ConfigError(`Unknown heap option '${given}'; did you mean '${name}'?`),
      );
    });
    fc.assert(slip, { seed: 1 });
    expect(() => createHeap({ colour: 1 })).toThrow("the options are segmentSize, ");
  });

  test("a window that the engine refuses names the capacity", () => {
    vi.stubGlobal("ArrayBuffer", function refuse() {
      throw new RangeError("Array buffer allocation failed");
    });
    let error;
    try {
      createHeap();
    } catch (thrown) {
      error = thrown;
    }
    vi.unstubAllGlobals();
    expect(error).toEqual(expect.any(ConfigError));
    expect(error.message).toBe("malloc storage could not reserve 1073741824 bytes; lower the capacity");
  });

  test("the last byte of the largest window can be had", () => {
    const heap = createHeap({ capacity: "2G", segmentSize: "1G" });
    const blocks = [heap.emalloc(2 ** 30 - 4096), heap.emalloc(2 ** 30 - 8192), heap.emalloc(8)];
    expect([blocks[2], heap.usage, heap.realUsage]).toEqual([2 ** 31 - 4096, 2 ** 31 - 12280, 2 ** 31]);
    heap.verify();
  });
});

test("a release heap refuses a second free in a class that has no live block", () => {
  const heap = createHeap();
  const [first, second] = [heap.emalloc(8), heap.emalloc(8)];
  heap.efree(first);
  heap.efree(second);
  expect(() => heap.efree(first)).toThrow("Double free of block 0x0000000000001000");
});
