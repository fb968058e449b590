import { once } from "node:events";
import { createServer } from "node:net";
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

test("with two workers, one killed midway, and one for another target, every case counts exactly once", async () => {
  const files = { "bad.mjs": zooModule("tags-size-wraps-32"), "other.mjs": zooModule("slabs-correct") };
  const [cwd, port] = [folderWith(files), await freePort()];
  const queue = `--queue redis://127.0.0.1:${port}`;
  const launch = (words, args) => startUntil(words, process.execPath, [CLI, ...`${args} ${queue}`.split(" ")], cwd);
  await startUntil(
    /Ready to accept/,
    "redis-server",
    ["--bind", "127.0.0.1", "--port", String(port), "--save", ""],
    cwd,
  );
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
