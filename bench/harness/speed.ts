import { join } from "node:path";
import { Op } from "../../cases/calls/table.ts";
import { Dice } from "../../cases/generate/dice.ts";
import { type Operation, operation } from "../../cases/operation.ts";
import { pack } from "../../cases/operations.ts";
import { writeAtomically } from "../../corpus/atomic-write.ts";
import { formatCase } from "../../corpus/case-format.ts";
import { CLI, execute, figure, medianRatio, printTable, ratio, scratchFolder, withSpread } from "../measure.ts";
import { allocheck, TESTERS, targetFile, type Verdict } from "../testers.ts";
import { sampleMemory } from "./memory.ts";

/** Long enough for compiling, which takes a few seconds of a spare core, not to decide the result. */
const FUZZ_SECONDS = 30;

type Row = readonly (string | number)[];

export async function benchHarness({ rounds }: { rounds: number }): Promise<void> {
  const folder = scratchFolder("harness");
  printTable(`The harness: the median of ${rounds} rounds, and its spread`, [
    ["what", "measured", "beside", "ratio"],
    shrink(folder),
    ...(await replay(folder)),
    help(),
    ...throughput(folder, rounds),
  ]);
}

function compare(what: string, ours: number[], peers: number[]): Row {
  return [what, withSpread(ours), withSpread(peers), ratio(medianRatio(ours, peers))];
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
    compare("million operations a second: one job, beside fc.commands", one, plain),
    compare("million operations a second: two jobs, beside one", two, one),
  ];
}

function help(): Row {
  const milliseconds = (...args: string[]): number => 1000 * execute(process.execPath, args).seconds;
  const pairs = Array.from({ length: 41 }, () => [milliseconds(CLI, "--help"), milliseconds("-e", "")]);
  return compare(
    "ms: --help, beside a bare node",
    pairs.map(([ours]) => ours),
    pairs.map(([, bare]) => bare),
  );
}

/** Small blocks come and go, about `liveCount` at a time, with ids from `firstId` on. None is left. */
export function traffic(length: number, liveCount: number, firstId: number): Operation[] {
  const dice = new Dice(() => 0x2545f491);
  const live: number[] = [];
  return Array.from({ length }, (_, index) => {
    const mustFree = live.length >= length - index - 1;
    if (!mustFree && (live.length < liveCount || dice.chance(0.3))) {
      live.push(firstId + index);
      return operation(Op.alloc, firstId + index, dice.logUniform(8, 512));
    }
    return operation(Op.free, live.splice(dice.below(live.length), 1)[0] ?? firstId);
  });
}

export function writeCase(folder: string, operations: Operation[]): string {
  const file = join(folder, "case.json");
  writeAtomically(file, formatCase({ labels: {}, config: {}, operations: pack(operations) }));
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
    ratio(long[unit] / short[unit]),
  ]);
}

/** Before each call of a core of five comes traffic that frees all it takes. */
function shrink(folder: string): Row {
  const core = [
    operation(Op.alloc, 0, 17),
    operation(Op.alloc, 1, 1),
    operation(Op.realloc, 0, 1),
    operation(Op.realloc, 0, 17),
    operation(Op.free, 1),
  ];
  const operations = core.flatMap((op, index) => [...traffic(19_999, 100, 100_000 * (index + 1)), op]);
  const { wallSeconds, failures } = allocheck(folder, [
    "shrink",
    writeCase(folder, operations),
    "--target",
    targetFile(folder, "tags-realloc-keeps-stale-tag"),
  ]);
  return [`seconds: shrinking 100,000 operations to ${failures[0].operations}`, figure(wallSeconds), "-", "-"];
}
