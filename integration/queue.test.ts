import { once } from "node:events";
import { appendFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { allocheck, CLI, folderWith, start, zooModule } from "../test/helpers.ts";

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

async function startUntil(words, command, args, cwd) {
  const started = start(command, args, { cwd });
  onTestFinished(() => started.child.kill("SIGKILL"));
  await Promise.race([
    started.ended,
    vi.waitUntil(() => words.test(started.output.stdout + started.output.stderr), 60_000),
  ]);
  return started;
}

const startRedis = (port, cwd, ...more) =>
  startUntil(
    /Ready to accept/,
    "redis-server",
    ["--bind", "127.0.0.1", "--port", String(port), "--save", "", ...more],
    cwd,
  );

/** Far less than BullMQ's own timers would keep a process for, and far more than a busy machine needs. */
const endsSoon = ({ child }) => vi.waitUntil(() => child.exitCode !== null, 30_000);

test("with two workers, one killed midway, and one for another target, every case counts exactly once", async () => {
  const files = { "bad.mjs": zooModule("tags-size-wraps-32"), "other.mjs": zooModule("slabs-correct") };
  const [cwd, port] = [folderWith(files), await freePort()];
  const queue = `--queue redis://127.0.0.1:${port}`;
  const launch = (words, args) => startUntil(words, process.execPath, [CLI, ...`${args} ${queue}`.split(" ")], cwd);
  await startRedis(port, cwd);
  const [doomed, survivor, stranger] = await Promise.all(
    ["bad", "bad", "other"].map((name) => launch(/Waiting/, `worker ${name}.mjs --jobs 1`)),
  );
  const fuzz = "fuzz bad.mjs --seed s --cases 3500 --json";
  const campaign = await launch(/FAIL.*\d cases/s, fuzz);
  expect(campaign.child.exitCode).toBeNull();
  doomed.child.kill("SIGKILL");
  const { seconds, ...result } = JSON.parse((await campaign.ended).stdout);
  expect(result).toMatchObject({ cases: 3500, failures: [{ property: "bounds" }] });
  expect((await allocheck(folderWith(files), fuzz)).json).toMatchObject(result);
  expect(stranger.output.stderr).toContain('Refusing batches for "tags-size-wraps-32"');
  survivor.child.kill("SIGTERM");
  expect((await survivor.ended).status).toBe(0);
});

test("a Redis that is not there is named, without its password", async () => {
  const port = await freePort();
  const { status, stderr } = await allocheck(folderWith(), `fuzz --queue redis://:secret@127.0.0.1:${port}`);
  expect([status, stderr.includes(`Cannot reach Redis at 127.0.0.1:${port}`), stderr.includes("secret")]).toEqual([
    2,
    true,
    false,
  ]);
});

test("a campaign says when it has no worker, rides out a restart of Redis, and ends with its verdict", async () => {
  const files = { "main.mjs": 'export { default } from "./part.mjs";', "part.mjs": zooModule("slabs-correct") };
  const [cwd, elsewhere, port] = [folderWith(files), folderWith(files), await freePort()];
  const flags = `main.mjs --queue redis://:100%sure@127.0.0.1:${port}`;
  const launch = (words, args, where = cwd) => startUntil(words, process.execPath, [CLI, ...args.split(" ")], where);
  const redis = await startRedis(port, cwd, "--requirepass", "100%sure");
  const alone = await launch(/No worker/, `fuzz ${flags} --time 0.5s`);
  await endsSoon(alone);
  expect(await alone.ended).toMatchObject({ status: 2, stderr: expect.stringContaining("No worker answered") });

  const campaign = await launch(/No worker is connected/, `fuzz ${flags} --cases 200 --json`);
  redis.child.kill("SIGKILL");
  await redis.ended;
  const restarted = await startRedis(port, cwd, "--requirepass", "100%sure");
  const worker = await launch(/Waiting/, `worker ${flags} --jobs 1`, elsewhere);
  await vi.waitUntil(() => campaign.output.stdout.endsWith("}\n"), 100_000);
  await endsSoon(campaign);
  const { ok, cases, notices } = JSON.parse(campaign.output.stdout);
  expect([ok, cases]).toEqual([true, 200]);
  expect(notices.join("\n")).toMatch(/connection to Redis .* was lost.*offered again/s);

  appendFileSync(join(elsewhere, "part.mjs"), "\n// An edit.");
  const last = await launch(/Fuzzing/, `fuzz ${flags} --cases 1 --json`);
  await endsSoon(worker);
  expect(await worker.ended).toMatchObject({ status: 2, stderr: expect.stringContaining("has changed on disk") });
  await launch(/Refusing batches/, `worker ${flags} --jobs 1`, elsewhere);
  restarted.child.kill("SIGKILL");
  await vi.waitUntil(() => last.output.stderr.includes("was lost"), 30_000);
  last.child.kill("SIGTERM");
  await endsSoon(last);
  expect(JSON.parse(last.output.stdout)).toMatchObject({ cases: 0, interrupted: true });
});
