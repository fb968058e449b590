import { join } from "node:path";
import { expect, test } from "vitest";
import { buildPeer, clang, PEER_FLAGS } from "../bench/libfuzzer/peer.ts";
import { folderWith, ROOT, run } from "../test/helpers.ts";

const FAULTS = [
  "alignment",
  "bounds",
  "contents",
  "integrity",
  "overlap",
  "usable size",
  "write outside the arena",
  "zeroing",
];

test("the libFuzzer peer passes a sound allocator, and names each planted fault", async () => {
  const cwd = folderWith();
  const peer = buildPeer(cwd, join(ROOT, "bench/libfuzzer/harness.c"), [
    join(ROOT, "integration/fixtures/peer-bump.c"),
  ]);
  const fuzz = (FAULT) =>
    run(peer, [...PEER_FLAGS, "-seed=1", "-runs=5000"], { cwd, env: { FAULT, UBSAN_OPTIONS: "symbolize=0" } });
  expect(await fuzz("none")).toMatchObject({ status: 0, stderr: expect.stringMatching(/checked operations: \d{4}/) });
  for (const fault of FAULTS) expect((await fuzz(fault)).stderr).toContain(`FAIL ${fault}\n`);
});

test("a race counts the CPU time of a child that nobody waits for", async () => {
  const cwd = folderWith();
  clang(cwd, [join(ROOT, "bench/libfuzzer/cpu-time.c"), "-o", "cpu-time"]);
  const spin = "while (process.cpuUsage().user < 3e5);";
  const { status, stderr } = await run("./cpu-time", ["sh", "-c", '"$0" -e "$1" & exit 3', process.execPath, spin], {
    cwd,
  });
  expect(status).toBe(3);
  expect(Number(stderr.match(/CPU seconds: (.*)/)?.[1])).toBeGreaterThanOrEqual(0.3);
});
