import { rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { sampleMemory } from "../harness/memory.ts";
import { traffic, writeCase } from "../harness/speed.ts";
import { buildDlmalloc } from "../heap/dlmalloc.ts";
import { CLI, execute, figure, medianRatio, printTable, projectFile, scratchFolder, withSpread } from "../measure.ts";
import { buildLibraryPeer, clang, PEER_FLAGS } from "./peer.ts";

const REPLAYED_OPERATIONS = 1e7;

interface Subject {
  readonly target: readonly [string, ...string[]];
  /** For plain.c. Without them, the peer cannot run this target. */
  readonly peerDefines?: readonly string[];
}

const SUBJECTS: Readonly<Record<string, Subject>> = {
  jemalloc: { target: ["libjemalloc.so.2"], peerDefines: ["-DPREFIX="] },
  mimalloc: {
    target: ["libmimalloc.so.2", "--prefix=mi_"],
    // Debian's mimalloc 2.0.9 misaligns smaller blocks, and libFuzzer stops at its first failure.
    peerDefines: ["-DPREFIX=mi_", "-DSMALLEST_ALIGNED_BYTES=1025"],
  },
  zendmm: { target: ["zendmm"] },
  dlmalloc: { target: ["dlmalloc.wasm"] },
};

export const RACES: readonly string[] = [...Object.keys(SUBJECTS), "replay"];

interface RaceOptions {
  readonly races: readonly string[];
  readonly rounds: number;
  readonly seconds: number;
  readonly against?: string;
}

/** Gives checked operations per CPU second. */
type Racer = (seed: number, seconds: number) => number;

export async function benchRace(options: RaceOptions): Promise<void> {
  const folder = scratchFolder("race");
  const otherCli = options.against && resolve(options.against, "dist/cli/main.js");
  const names = options.races.filter((name) => name in SUBJECTS);
  clang(folder, [projectFile("bench/libfuzzer/cpu-time.c"), "-o", "cpu-time"]);
  if (names.includes("dlmalloc")) buildDlmalloc(join(folder, "dlmalloc.wasm"));
  if (names.length > 0) {
    printTable(`Checked operations per CPU second: the median of ${options.rounds} rounds, and its spread`, [
      ["target", "allocheck", "libFuzzer", "ratio", "other checkout", "ratio"],
      ...names.map((name) => [name, ...race(folder, SUBJECTS[name], otherCli, options)]),
    ]);
  }
  if (options.races.includes("replay")) await replay(folder, otherCli);
}

function race(folder: string, subject: Subject, otherCli: string | undefined, options: RaceOptions): string[] {
  const { target, peerDefines } = subject;
  const racers = [
    allocheckRacer(folder, CLI, target),
    peerDefines && peerRacer(folder, buildLibraryPeer(folder, target[0], peerDefines)),
    otherCli ? allocheckRacer(folder, otherCli, target) : undefined,
  ];
  // What is built on first use is not counted.
  for (const racer of racers) racer?.(options.rounds + 1, 1);
  const rates = racers.map((): number[] => []);
  for (let seed = 1; seed <= options.rounds; seed++) {
    for (const [index, racer] of racers.entries()) if (racer) rates[index].push(racer(seed, options.seconds));
  }
  const [ours, ...others] = rates;
  const beside = (theirs: number[]): string[] =>
    theirs.length === 0 ? ["-", "-"] : [withSpread(theirs), `${figure(medianRatio(ours, theirs))}x`];
  return [withSpread(ours), ...others.flatMap(beside)];
}

function numberAfter(label: string, output: string): number {
  const found = output.match(new RegExp(`^${label}: ([\\d.]+)$`, "m"));
  if (!found) throw new Error(`No "${label}" in this output:\n${output}`);
  return Number(found[1]);
}

function allocheckRacer(folder: string, cli: string, target: readonly string[]): Racer {
  return (seed, seconds) => {
    rmSync(join(folder, "corpus"), { recursive: true, force: true });
    const args = [cli, "fuzz", ...target, "--jobs=1", "--json", `--seed=${seed}`, `--time=${seconds}`];
    const { status, stdout, stderr } = execute("./cpu-time", [process.execPath, ...args], { cwd: folder });
    if (status !== 0 && (status !== 1 || stdout === "")) throw new Error(`${args.join(" ")} failed: ${stderr}`);
    return JSON.parse(stdout).operations / numberAfter("CPU seconds", stderr);
  };
}

function peerRacer(folder: string, program: string): Racer {
  return (seed, seconds) => {
    const args = [program, ...PEER_FLAGS, `-seed=${seed}`, `-max_total_time=${seconds}`];
    const { stderr } = execute("./cpu-time", args, { cwd: folder });
    return numberAfter("checked operations", stderr) / numberAfter("CPU seconds", stderr);
  };
}

async function replay(folder: string, otherCli: string | undefined): Promise<void> {
  const file = writeCase(folder, traffic(REPLAYED_OPERATIONS, 1000, 0));
  const peak = async (cli: string): Promise<string> =>
    figure(Math.max(...(await sampleMemory(["replay", file], folder, 0.1, cli)).map(({ megabytes }) => megabytes)));
  printTable(`Peak resident megabytes to replay ${figure(REPLAYED_OPERATIONS)} operations, workers included`, [
    ["allocheck", "other checkout"],
    [await peak(CLI), otherCli ? await peak(otherCli) : "-"],
  ]);
  rmSync(file);
}
