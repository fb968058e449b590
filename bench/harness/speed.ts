import { join } from "node:path";
import { writeAtomically } from "../../corpus/atomic-write.ts";
import { formatCase } from "../../corpus/case-format.ts";
import { Op, type Operation, operation } from "../../properties/case.ts";
import { Dice } from "../../properties/generate/dice.ts";
import { CLI, execute, figure, judge, median, printTable, scratchFolder, withSpread } from "../measure.ts";
import { allocheck, TESTERS, targetFile, type Verdict } from "../testers.ts";
import { sampleMemory } from "./memory.ts";

const FUZZ_SECONDS = 10;

type Row = readonly (string | number)[];

export async function benchHarness({ rounds }: { rounds: number }): Promise<void> {
  const folder = scratchFolder("harness");
  printTable(`The harness: the median of ${rounds} rounds, and its spread`, [
    ["what", "measured", "beside", "ratio"],
    ...throughput(folder, rounds),
    help(),
    ...(await replay(folder)),
    shrink(folder),
  ]);
}

function compare(what: string, ours: number[], peers: number[], bound: "at most" | "at least", limit: number): Row {
  return [
    what,
    withSpread(ours),
    withSpread(peers),
    judge(median(ours.map((each, round) => each / peers[round])), bound, limit),
  ];
}

function throughput(folder: string, rounds: number): Row[] {
  const millions = ({ operations, seconds }: Verdict): number => operations / seconds / 1e6;
  const [one, two, plain]: number[][] = [[], [], []];
  for (let seed = 1; seed <= rounds; seed++) {
    plain.push(millions(TESTERS["fc.commands"](folder, "zendmm", seed, FUZZ_SECONDS)));
    one.push(millions(TESTERS.allocheck(folder, "zendmm", seed, FUZZ_SECONDS)));
    two.push(millions(allocheck(folder, ["fuzz", "--jobs=2", `--seed=${seed}`, `--time=${FUZZ_SECONDS}`])));
  }
  return [
    compare("million operations a second: one job, beside fc.commands", one, plain, "at least", 3),
    compare("million operations a second: two jobs, beside one", two, one, "at least", 1.7),
  ];
}

function help(): Row {
  const milliseconds = (...args: string[]): number => 1000 * execute(process.execPath, args).seconds;
  const pairs = Array.from({ length: 41 }, () => [milliseconds(CLI, "--help"), milliseconds("-e", "")]);
  return compare(
    "ms: --help, beside a bare node",
    pairs.map(([ours]) => ours),
    pairs.map(([, bare]) => bare),
    "at most",
    2,
  );
}

/** Small blocks come and go, about `liveCount` at a time, with ids from `firstId` on. */
function traffic(length: number, liveCount: number, firstId: number): Operation[] {
  const dice = new Dice(() => 0x2545f491);
  const live: number[] = [];
  return Array.from({ length }, (_, index) => {
    if (live.length < liveCount || dice.chance(0.3)) {
      live.push(firstId + index);
      return operation(Op.alloc, firstId + index, dice.logUniform(8, 512));
    }
    return operation(Op.free, live.splice(dice.below(live.length), 1)[0]);
  });
}

function writeCase(folder: string, operations: Operation[]): string {
  const file = join(folder, "case.json");
  writeAtomically(file, formatCase({ labels: {}, config: {}, operations }));
  return file;
}

async function replay(folder: string): Promise<Row[]> {
  const measure = async (length: number): Promise<{ seconds: number; megabytes: number }> => {
    const samples = await sampleMemory(["replay", writeCase(folder, traffic(length, 1000, 0))], folder, 0.1);
    return {
      seconds: samples[samples.length - 1].seconds,
      megabytes: Math.max(...samples.map(({ megabytes }) => megabytes)),
    };
  };
  const [short, long] = [await measure(1e6), await measure(1e7)];
  return (["seconds", "megabytes"] as const).map((unit) => [
    `${unit}: replay of 10 million operations, beside 1 million`,
    figure(long[unit]),
    figure(short[unit]),
    judge(long[unit] / short[unit], "at most", 10),
  ]);
}

/** The core takes whole pages, so that the small blocks between its calls cannot stand in for any of them. */
function shrink(folder: string): Row {
  const core = [
    operation(Op.alloc, 0, 2 ** 18),
    operation(Op.alloc, 1, 2 ** 18),
    operation(Op.free, 0),
    operation(Op.realloc, 1, 2 ** 19),
    operation(Op.alloc, 2, 2 ** 18),
  ];
  const operations = traffic(100_000 - core.length, 100, core.length);
  for (const [index, op] of core.entries()) operations.splice(20_000 * (index + 1) - 1, 0, op);
  const { wallSeconds, failures } = allocheck(folder, [
    "shrink",
    writeCase(folder, operations),
    "--target",
    targetFile(folder, "buddy-upper-buddy-grows"),
  ]);
  return [`seconds: shrinking 100,000 operations to ${failures[0].operations}`, figure(wallSeconds), "-", "-"];
}
