import { expect, test } from "vitest";
import { runSeeded } from "../../bench/harness/seeded.ts";
import { loadZendmm } from "../../targets/zendmm/adapter.ts";

test("a longer search, with storage refusing each of its calls, makes every call and finds nothing", async () => {
  const engine = loadZendmm({ target: "zendmm" });
  const { failure, coverage } = await runSeeded(engine, 400);
  expect(failure).toBeUndefined();
  expect(engine.info.profile.calls.filter((name) => coverage.calls[name] === 0)).toEqual([]);
});
