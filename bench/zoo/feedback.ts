/*
 * Does it pay to keep and mutate cases that show new behaviour? This races that against generation alone.
 * A target is a black box, so behaviour is what its answers show.
 */
import seedrandom from "seedrandom";
import { asksForBytes, type Case, namesBlock, Op, type Operation } from "../../properties/case.ts";
import { Dice } from "../../properties/generate/dice.ts";
import { allocatorEngine, type Engine } from "../../properties/search/engine.ts";
import { LocalExecutor } from "../../properties/search/local-executor.ts";
import { emptyTally, sizeBucket } from "../../properties/tally.ts";
import type { Call, CallObserver } from "../../properties/trace.ts";
import { objectAdapter } from "../../targets/module.ts";
import { figure, median, printTable } from "../measure.ts";
import { FAULTY } from "./zoo.ts";

const BUDGET_MS = 2000;

class Novelty implements CallObserver {
  readonly seen: Set<number> = new Set();
  private lastKind = 0;
  private lastPointer = 0;

  before(): void {}

  after({ kind, size, argument, result }: Call): void {
    const pointer = result || argument;
    const outcome = !result ? 0 : result === argument ? 1 : result < this.lastPointer ? 2 : 3;
    const distance = sizeBucket(Math.abs(pointer - this.lastPointer)) >> 2;
    this.seen.add((((kind * 32 + this.lastKind) * 64 + sizeBucket(size)) * 4 + outcome) * 16 + distance);
    this.lastKind = kind;
    this.lastPointer = pointer;
  }
}

function mutate(dice: Dice, kept: readonly Case[]): Case {
  const { config, operations } = dice.pick(kept);
  let changed = operations;
  for (let count = dice.logUniform(1, 8); count > 0 && changed.length > 0; count--) {
    const [place, length] = [dice.below(changed.length), dice.logUniform(1, 64)];
    const op = changed[place];
    const donor = dice.pick(kept).operations;
    const from = dice.below(donor.length);
    const renamed = (each: Operation): Operation =>
      namesBlock(each) ? { ...each, id: each.id + changed.length } : each;
    const choice = dice.below(4);
    if (choice === 0) changed = changed.toSpliced(place, length);
    else if (choice === 1) changed = changed.toSpliced(place, 0, ...donor.slice(from, from + length).map(renamed));
    else if (choice === 2) changed = changed.toSpliced(place, 0, { ...op, kind: Op.free });
    else if (asksForBytes(op)) {
      const size = dice.pick([op.size + dice.between(-32, 32), 2 * op.size, Math.floor(op.size / 2)]);
      changed = changed.with(place, { ...op, size: Math.max(1, size) });
    }
  }
  return { config, operations: changed };
}

/** Milliseconds to the first failure, or the budget. */
async function race(engine: Engine, seed: string, hasFeedback: boolean): Promise<number> {
  const profile = await new LocalExecutor(engine).probe();
  const generate = await engine.generator(profile);
  const options = {
    skip: [],
    recycle: true,
    traceFrom: hasFeedback ? 0 : undefined,
    coalescesTo: engine.info.coalesces ? profile.largest : undefined,
  };
  const dice = new Dice(seedrandom.alea(seed).int32);
  const [novelty, tally, startTime] = [new Novelty(), emptyTally(), performance.now()];
  const kept: Case[] = [];
  for (let index = 0; performance.now() - startTime < BUDGET_MS; ) {
    const testCase = kept.length > 0 && dice.chance(0.5) ? mutate(dice, kept) : generate(seed, index++);
    const known = novelty.seen.size;
    const run = engine.start(testCase, options, tally, novelty);
    while (!run.advance(128));
    if (run.failures.length > 0) break;
    if (novelty.seen.size > known && !testCase.config.repeat) kept.push(testCase);
  }
  return Math.min(BUDGET_MS, performance.now() - startTime);
}

export async function benchFeedback({ seeds }: { seeds: number }): Promise<void> {
  const times: number[][] = [[], []];
  // There is no watchdog here to end a hang.
  for (const { target } of FAULTY.filter(({ property }) => property !== "hang")) {
    const engine = allocatorEngine(objectAdapter(target));
    await race(engine, "warm-up", true);
    for (let seed = 0; seed < seeds; seed++) {
      // They take turns to go first.
      for (const side of [seed % 2, 1 - (seed % 2)]) times[side].push(await race(engine, String(seed), side === 1));
    }
  }
  printTable(`Time to the first failure, over ${times[0].length} runs of at most ${BUDGET_MS} ms`, [
    ["search", "found", "median ms", "mean ms"],
    ...times.map((each, side) => [
      side === 1 ? "with feedback" : "generation alone",
      each.filter((time) => time < BUDGET_MS).length,
      figure(median(each)),
      figure(each.reduce((total, time) => total + time) / each.length),
    ]),
  ]);
}
