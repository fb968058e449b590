/*
 * Keeps a folder to one process. The lock libraries go by a lock's age alone, so they either hold up a restart after
 * `kill -9` or take the lock from a process that is merely suspended. Here a claim names its process.
 */
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { InputError, messageOf } from "../../cases/errors.ts";
import { makeFolder } from "../../corpus/make-folder.ts";

/** An empty file, named after its owner's place, process id and start time. */
const CLAIM = /^\.allocheck-lock-([\da-f]{12})-(\d+)-(\d*)$/;
const TOUCH_MS = 1000;
/** An owner that cannot be looked up, on another machine or in another container, is dead after this long a silence. */
const SILENCE_MS = 15_000;
/** Two that start together see each other, and both step back. */
const ATTEMPTS = 4;

export class FolderInUse extends InputError {}

/** Runs `use` while no other process may have the folder. */
export async function withFolderLock<Result>(folder: string, use: () => Promise<Result>): Promise<Result> {
  const own = `.allocheck-lock-${placeOfProcesses()}-${process.pid}-${startTimeOf(process.pid) ?? ""}`;
  const claim = join(folder, own);
  const touch = setInterval(() => fs.utimes(claim, new Date(), new Date(), () => {}), TOUCH_MS).unref();
  const release = (): void => void orNothing(() => fs.rmSync(claim));
  process.on("exit", release);
  try {
    await acquire(folder, own).catch((error) => {
      throw error instanceof InputError ? error : new InputError(`Cannot write in ${folder}: ${messageOf(error)}`);
    });
    return await use();
  } finally {
    clearInterval(touch);
    process.off("exit", release);
    release();
  }
}

async function acquire(folder: string, own: string): Promise<void> {
  makeFolder(folder);
  for (let attempt = 1; ; attempt++) {
    fs.writeFileSync(join(folder, own), "");
    const rival = await livingRival(folder, own);
    if (rival === undefined) return;
    fs.rmSync(join(folder, own), { force: true });
    if (attempt === ATTEMPTS)
      throw new FolderInUse(`${folder} is in use by another allocheck (${rival}). Wait for it, or give another --out`);
    await sleep(100 * Math.random());
  }
}

/** Removes the claims of the dead on the way. */
async function livingRival(folder: string, own: string): Promise<string | undefined> {
  for (const name of fs.readdirSync(folder)) {
    const [, place, pid, startTime] = CLAIM.exec(name) ?? [];
    if (place === undefined || name === own) continue;
    const isHere = place === placeOfProcesses();
    const file = join(folder, name);
    const isAlive = (isHere ? lookUp(Number(pid), startTime) : undefined) ?? (await isBeingTouched(file));
    if (isAlive) return `process ${pid}${isHere ? "" : " of another machine or container"}`;
    fs.rmSync(file, { force: true });
  }
  return undefined;
}

/** Whether the process is alive. Undefined where its id may have passed to another. */
function lookUp(pid: number, startTime: string): boolean | undefined {
  try {
    process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "ESRCH" ? false : undefined;
  }
  return startTime === "" ? undefined : startTimeOf(pid) === startTime;
}

/** Watched rather than compared with our clock, which may not be the owner's. */
async function isBeingTouched(file: string): Promise<boolean> {
  const touchedAt = (): number | undefined => fs.statSync(file, { throwIfNoEntry: false })?.mtimeMs;
  const first = touchedAt();
  for (const end = performance.now() + SILENCE_MS; first !== undefined && performance.now() < end; await sleep(100)) {
    const now = touchedAt();
    if (now !== first) return now !== undefined;
  }
  return false;
}

/** The same for all processes that can look each other up by id. */
function placeOfProcesses(): string {
  const place = [hostname(), orNothing(() => fs.readlinkSync("/proc/self/ns/pid"))];
  return createHash("sha256").update(place.join()).digest("hex").slice(0, 12);
}

/** Known on Linux only. A process that has died but is not yet reaped has none. */
function startTimeOf(pid: number): string | undefined {
  const stat = orNothing(() => fs.readFileSync(`/proc/${pid}/stat`, "latin1"));
  const fields = stat?.slice(stat.lastIndexOf(")") + 2).split(" ");
  return fields?.[0] === "Z" ? undefined : fields?.[19];
}

function orNothing<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
