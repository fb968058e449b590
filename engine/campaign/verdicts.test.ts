import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { assertAllocator, checkAllocator } from "../../api/check.ts";
import { firstFit } from "../../test/first-fit.mjs";
import { folderWith } from "../../test/helpers.ts";

const target = (heap = {}, fields = {}) => ({
  name: "fit",
  create: () => firstFit({ bytes: 2 ** 14, ...heap }),
  ...fields,
});
const check = (subject, options = {}) => checkAllocator(subject, { cases: 40, seed: "s", corpus: false, ...options });
const raise = (text) => {
  throw new Error(text);
};

test("a pass names the calls used, those not tried, and the share granted", async () => {
  const { ok, calls, untried, granted, notices } = await check(target());
  expect([ok, Object.keys(calls), notices]).toEqual([true, ["alloc", "free"], []]);
  expect(untried).toMatchObject([
    { what: "realloc, calloc, alignedAlloc" },
    { how: expect.stringMatching(/^--coalesces.* 100%/) },
  ]);
  expect([granted > 0.1, granted < 1]).toEqual([true, true]);
});

test("a pass on very little says so, and one on nothing is none", async () => {
  expect((await check(target(), { cases: 2 })).notices).toEqual([
    expect.stringContaining("Very little was checked: 2 cases"),
  ]);
  await expect(assertAllocator(target({ hook: () => 0 }), { cases: 5, corpus: false })).rejects.toThrow(
    "Nothing was checked",
  );
});

test("a heap that stops granting is noticed", async () => {
  let left = Number.POSITIVE_INFINITY;
  const hook = (_, size) => {
    if (size > 2 ** 20) left = Math.min(left, 20);
    return left-- > 0 ? undefined : 0;
  };
  const { ok, notices } = await check(target({ hook }));
  expect([ok, notices.join("\n")]).toEqual([
    true,
    expect.stringMatching(/has stopped granting.*\nNearly everything was refused/s),
  ]);
});

test("a heap that nearly always coalesces has its lost memory shown, and saved where it fails no later run", async () => {
  const corpus = folderWith();
  const leaky = target({ keeps: ({ size }) => size === 77 });
  const { ok, notices } = await check(leaky, { corpus, cases: 60, skip: [] });
  expect([ok, notices]).toEqual([true, [expect.stringMatching(/--coalesces.*\n +1\. #\d+ = alloc\(77\)/)]]);
  expect(readdirSync(`${corpus}/fit`)).toEqual([expect.stringMatching(/^lost-memory-\w+\.case$/)]);
});

test("a hang that does not repeat is a notice", async () => {
  let hasHung = false;
  const hook = (_, size) => {
    if (size <= 2 ** 20 || hasHung) return;
    hasHung = true;
    for (;;);
  };
  const { ok, notices } = await check(target({ hook }), { hangAfter: "300ms" });
  expect([ok, notices]).toEqual([true, [expect.stringContaining("A hang did not repeat")]]);
});

test("a failure that does not repeat still shows its call, and says that it may not replay", async () => {
  let throwsLeft = 1;
  const hook = (_, size) => (size > 2 ** 20 && throwsLeft-- > 0 ? raise("once") : undefined);
  const corpus = folderWith();
  await expect(assertAllocator(target({ hook }), { cases: 9, seed: "s", corpus })).rejects.toThrow(
    /alloc\(\d{7,}\).*may not replay/s,
  );
  expect((await check(target(), { corpus })).notices).toEqual([expect.stringContaining("does not replay")]);
});

test("no request passes maxSize, and none is skipped for it", async () => {
  let largest = 0;
  const hook = (_, size) => void (largest = Math.max(largest, size));
  const { ok, granted } = await check(target({ hook }, { maxSize: 1000 }));
  // Refusals show that the heap was still filled.
  expect([ok, largest, granted < 1]).toEqual([true, 1000, true]);
});

test("a throw is a refusal only where the target says so, and never if it is the engine's own error", async () => {
  const refuse = () => raise("out of memory");
  expect((await check(target({ refuse }), { failFast: true })).failures[0].message).toContain("--traps-to-refuse");
  expect(await check(target({ refuse }, { trapsToRefuse: true }))).toMatchObject({ ok: true, notices: [] });
  const throwing = (how) =>
    check(
      target(
        { bytes: 2 ** 16, refuse, hook: (_, size) => (size % 8 === 5 ? how() : undefined) },
        { trapsToRefuse: true },
      ),
    );
  expect(await throwing(refuse)).toMatchObject({
    ok: true,
    notices: expect.arrayContaining([expect.stringContaining("may be an assertion")]),
  });
  for (const slip of [() => null.size, () => new DataView(new ArrayBuffer(1)).getInt32(0)])
    expect((await throwing(slip)).failures).toMatchObject([{ property: "crash", operations: 1 }]);
});

test("a crash on the very first call hints at set-up, and one on a certain size does not", async () => {
  const noteOf = async (hook) => (await check(target({ hook }), { failFast: true })).failures[0].note;
  expect(await noteOf(() => raise("no heap"))).toContain("init call or a handle");
  expect(await noteOf((call, size) => (call === "alloc" && size === 0 ? raise("zero") : undefined))).toBeUndefined();
});
