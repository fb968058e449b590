import { expect, test } from "vitest";
import { defaultProfile } from "../cases/generate/profile.ts";
import { ProbeFailure, Prober } from "./probe.ts";

/** Probes a heap that is lost at each request above 4096 bytes, and counts those. */
function lossesWhenProbed(isStuck) {
  let lossCount = 0;
  let top = 0;
  const take = (size) => {
    if (size <= 4096) return (top += size + 16);
    lossCount++;
    throw new ProbeFailure(isStuck);
  };
  const open = () => ({ memorySize: () => 0, take, free() {}, dispose() {} });
  const info = { name: "any", alignment: 1, maxSize: 2 ** 32 };
  try {
    Array.from(new Prober(open, info, defaultProfile(["alloc", "free"])).run());
  } catch (thrown) {
    expect(thrown).toBeInstanceOf(ProbeFailure);
  }
  return lossCount;
}

test("probing goes on after a crash, but waits for only one call that does not return", () => {
  expect(lossesWhenProbed(false)).toBeGreaterThan(10);
  expect(lossesWhenProbed(true)).toBe(1);
});
