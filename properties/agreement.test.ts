import { expect, test } from "vitest";
import { runSeeded } from "../bench/harness/seeded.ts";
import { boundaryTags } from "../bench/zoo/boundary-tags.ts";
import { REFUSED } from "../cases/trace.ts";
import { lockStepEngine } from "../engine/run/lock-step-engine.ts";
import { objectAdapter } from "../targets/javascript/adapter.ts";

/** A sound heap that takes null pointers, and turns down what `refuses` says, given the call and how many came before. */
function withNullPointers(refuses) {
  const adapter = objectAdapter({ create: boundaryTags().create });
  const create = (...values) => {
    const subject = adapter.create(...values);
    let count = 0;
    const alloc = (request) => (refuses(request, count++) ? REFUSED : subject.calls.alloc(request));
    return { ...subject, calls: { ...subject.calls, alloc, reallocNull: alloc } };
  };
  return lockStepEngine({ ...adapter, create });
}

test("agreement is broken by a realloc of null that refuses a size which malloc grants", async () => {
  const { failure } = await runSeeded(
    withNullPointers(({ call, size }) => call.name === "reallocNull" && size === 0),
    30,
  );
  expect(failure.message).toBe("alloc(0) is granted every time, but realloc(null, 0), which means the same, never is");
});

test.each([2, 3])("agreement: refusing one request in %i is legal", async (period) => {
  const { failure, coverage } = await runSeeded(
    withNullPointers((_, count) => count % period === 0),
    30,
  );
  expect([failure, coverage.checks.agreement > 0]).toEqual([undefined, true]);
});

test.each([
  ["fills up", () => (_, count) => count >= 4],
  ["refuses long runs of requests", () => (_, count) => (count >> 2) % 2 === 1],
  [
    "refuses its first few calls of each kind",
    (seen = {}) =>
      ({ call }) =>
        (seen[call.name] = (seen[call.name] ?? 0) + 1) % 7 < 3,
  ],
])("agreement: a heap that %s is legal", async (_, refuses) => {
  expect((await runSeeded(withNullPointers(refuses()), 60)).failure).toBeUndefined();
});
