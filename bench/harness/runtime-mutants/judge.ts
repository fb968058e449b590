/*
 * Tries mutants one after another in this process, and adds each one's verdict to a file.     judge.js FIRST_MUTANT
 * A mutant meets only the checks that reach it, cheapest first, and the first that fails ends its turn.
 */
import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { resolve } from "node:path";
import { createContext, Script } from "node:vm";
import { expect } from "vitest";
import type { Check } from "./checks.ts";

interface Suite {
  readonly checks: readonly Check[];
  readonly cleanUps: (() => void)[];
}

/** What Stryker's instrumented code reads and writes. */
interface Switchboard {
  activeMutant?: string;
  currentTestId?: string;
  hitCount?: number;
  hitLimit?: number;
  mutantCoverage: { static: Record<string, number>; perTest: Record<string, Record<string, number>> };
}

/** Checks by their place in the suite, with how often they run each mutant's code. */
interface Reach {
  readonly atLoad: Record<string, number>;
  readonly byCheck: { index: number; cpuMs: number; isScenario: boolean; hits: Record<string, number> }[];
}

const HANG_MS = 6000;
/** A check that takes longer is left out: every survivor would pay for it. */
const MAX_CHECK_CPU_MS = 400;
/** A mutant whose code runs this many times as often as it did is in an endless loop. */
const HIT_FACTOR = 20;
const MAX_SCENARIOS = 8;

const board: Switchboard = { mutantCoverage: { static: {}, perTest: {} } };
Object.assign(globalThis, { __stryker__: board, vitestExpect: expect });
const load: () => Suite = createRequire(import.meta.url)(resolve("bundle.cjs"));

const [context, call] = [createContext(), new Script("run()")];

async function perform({ checks, cleanUps }: Suite, index: number): Promise<void> {
  try {
    context.run = checks[index].run;
    await call.runInContext(context, { timeout: HANG_MS });
  } finally {
    for (const cleanUp of cleanUps.splice(0)) cleanUp();
  }
}

/** Throws if a check fails without a mutant. */
async function measureReach(): Promise<Reach> {
  const suite = load();
  const byCheck: Reach["byCheck"] = [];
  for (const [index, { name }] of suite.checks.entries()) {
    // It takes too long to be timed.
    if (name.startsWith("100,000 requests")) continue;
    board.currentTestId = `check ${index}`;
    await perform(suite, index);
    const hits = { ...board.mutantCoverage.perTest[board.currentTestId] };
    const before = process.cpuUsage();
    if (Object.keys(hits).length > 0) await perform(suite, index);
    const { user, system } = process.cpuUsage(before);
    const cpuMs = (user + system) / 1000;
    if (Object.keys(hits).length > 0 && cpuMs <= MAX_CHECK_CPU_MS)
      byCheck.push({ index, cpuMs, isScenario: /, seed \d+$/.test(name), hits });
  }
  return { atLoad: board.mutantCoverage.static, byCheck: byCheck.sort((a, b) => a.cpuMs - b.cpuMs) };
}

/** When each check last killed. Neighbouring mutants tend to fail the same checks. */
const lastKills = new Map<number, number>();
let plain: Suite | undefined;

async function verdictOn(id: string, { atLoad, byCheck }: Reach): Promise<string> {
  const reaching = byCheck.filter(({ hits }) => id in atLoad || id in hits);
  const scenarios = reaching.filter(({ isScenario }) => isScenario);
  // Those that run its code most often.
  scenarios.sort((a, b) => (b.hits[id] ?? 0) - (a.hits[id] ?? 0));
  const inOrder = [...reaching.filter(({ isScenario }) => !isScenario), ...scenarios.slice(0, MAX_SCENARIOS)];
  inOrder.sort((a, b) => (lastKills.get(b.index) ?? 0) - (lastKills.get(a.index) ?? 0));
  board.activeMutant = board.hitCount = undefined;
  plain ??= load();
  board.activeMutant = id;
  let running = -1;
  try {
    const suite = id in atLoad ? load() : plain;
    for (const { index, hits } of inOrder) {
      Object.assign(board, { hitCount: 0, hitLimit: id in hits ? HIT_FACTOR * (hits[id] + 100) : undefined });
      running = index;
      await perform(suite, index);
    }
    return "survived";
  } catch (error) {
    lastKills.set(running, performance.now());
    return (error as NodeJS.ErrnoException)?.code === "ERR_SCRIPT_EXECUTION_TIMEOUT" ? "hung" : "killed";
  }
}

if (process.argv[2] === undefined) writeFileSync("reach.json", JSON.stringify(await measureReach()));
else {
  const reach: Reach = JSON.parse(readFileSync("reach.json", "utf8"));
  const ids: string[] = JSON.parse(readFileSync("ids.json", "utf8"));
  for (const id of ids.slice(Number(process.argv[2])))
    appendFileSync("verdicts.txt", `${await verdictOn(id, reach)}\n`);
}
