import { writeFileSync } from "node:fs";
import { figure, medianRatio, printTable, withSpread } from "../measure.ts";
import { chartOf } from "./chart.ts";
import { type Result, type Results, race } from "./race.ts";

export interface HeapFlags {
  workloads: string[];
  contenders: string[];
  rounds: number;
  chart?: string;
}

export async function benchHeap({ workloads, contenders, rounds, chart }: HeapFlags): Promise<void> {
  const { results, absent } = await race(workloads, contenders, rounds);
  const present = contenders.filter((name) => !absent.has(name));
  const table = (title: string, show: (result: Result) => string): void =>
    printTable(title, [
      ["workload", ...present],
      ...[...results].map(([workload, row]) => [
        workload,
        ...present.map((name) => (row.has(name) ? show(row.get(name) as Result) : "too slow")),
      ]),
    ]);
  table(`Nanoseconds per call: the median of ${rounds} rounds, and its spread`, ({ nanoseconds }) =>
    withSpread(nanoseconds),
  );
  table("Peak footprint over peak live bytes", ({ overhead }) => figure(overhead));
  printRatios(
    results,
    present.filter((name) => name !== "allocheck"),
  );
  if (absent.size > 0)
    console.log(`\nAbsent, because they or their compiler are not installed: ${[...absent].join(", ")}`);
  if (chart !== undefined) writeFileSync(chart, chartOf(results));
}

function printRatios(results: Results, peers: readonly string[]): void {
  printTable("allocheck's time over each peer's: the median of the rounds' ratios", [
    ["workload", ...peers],
    ...[...results].map(([workload, row]) => [
      workload,
      ...peers.map((peer) => {
        const [ours, theirs] = [row.get("allocheck"), row.get(peer)];
        return ours && theirs ? figure(medianRatio(ours.nanoseconds, theirs.nanoseconds)) : "-";
      }),
    ]),
  ]);
}
