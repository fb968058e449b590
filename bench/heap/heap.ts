import { writeFileSync } from "node:fs";
import { figure, judge, medianRatio, printTable, withSpread } from "../measure.ts";
import { chartOf } from "./chart.ts";
import { type Result, type Results, race } from "./race.ts";

export interface HeapFlags {
  workloads: string[];
  contenders: string[];
  rounds: number;
  chart?: string;
}

const TENFOLD = [
  ["small-100", "small-1k"],
  ["small-1k", "small-10k"],
  ["small-10k", "small-100k"],
  ["small-100k", "small-1m"],
  ["large-200", "large-2k"],
];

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
  printTargets(results);
  if (absent.size > 0)
    console.log(`\nAbsent, because they or their compiler are not installed: ${[...absent].join(", ")}`);
  if (chart !== undefined) writeFileSync(chart, chartOf(results));
}

function printTargets(results: Results): void {
  const ratio = (workload: string, top: string, bottom: string): number => {
    const [above = [], below = []] = [top, bottom].map((name) => results.get(workload)?.get(name)?.nanoseconds);
    return medianRatio(above, below);
  };
  const thiNgTargets: Record<string, number> = { "small-100": 30, "small-10k": 1000 };
  printTable("allocheck against its targets", [
    ["workload", "time over PHP's", "speed over dlmalloc's", "speed over thi.ng's"],
    ...[...results.keys()].map((workload) => [
      workload,
      judge(ratio(workload, "allocheck", "php"), "at most", workload in thiNgTargets ? 1.5 : 2),
      judge(ratio(workload, "dlmalloc", "allocheck"), "at least", workload.startsWith("small") ? 3 : 1),
      judge(ratio(workload, "thi.ng", "allocheck"), "at least", thiNgTargets[workload]),
    ]),
  ]);
  printTable("Ten times the live blocks or segments", [
    ["from", "to", "growth in time per call, over PHP's growth"],
    ...TENFOLD.filter((pair) => pair.every((workload) => results.has(workload))).map(([few, many]) => [
      few,
      many,
      judge(ratio(many, "allocheck", "php") / ratio(few, "allocheck", "php"), "at most", 1.25),
    ]),
  ]);
}
