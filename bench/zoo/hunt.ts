import { figure, median, printTable, scratchFolder } from "../measure.ts";
import { TESTERS, type Verdict } from "../testers.ts";
import { CORRECT, FAULTY } from "./zoo.ts";

const SEARCH_SECONDS = 5;
/** How far above the known minimum a shrunk case may be. */
const SLACK = 2;

export interface ZooFlags {
  faults: string[];
  testers: string[];
  seeds: number;
}

export function benchZoo({ faults, testers, seeds }: ZooFlags): void {
  const folder = scratchFolder("zoo");
  const totals = testers.map(() => ({ found: 0, short: 0, always: 0 }));
  const rows = FAULTY.filter(({ target }) => faults.includes(target.name as string)).map(({ target, minimum }) => {
    const name = target.name as string;
    const cells = testers.flatMap((tester, column) => {
      const verdicts = Array.from({ length: seeds }, (_, seed) =>
        TESTERS[tester](folder, name, seed + 1, SEARCH_SECONDS),
      );
      const found = verdicts.filter(({ failures }) => failures.length > 0);
      totals[column].found += found.length;
      totals[column].short += found.filter(({ failures }) => failures[0].operations <= minimum + SLACK).length;
      totals[column].always += Number(found.length === seeds);
      return describe(found);
    });
    console.error(name, ...cells);
    return [name, minimum, ...cells];
  });
  const heads = testers.flatMap((tester) => [`${tester}: found`, "seconds", "longest"]);
  printTable(
    `Of ${seeds} seeds, with ${SEARCH_SECONDS} s to search. Seconds are the median from start to exit, shrinking included`,
    [["fault", "minimum", ...heads], ...rows],
  );
  printTable(`In all: ${rows.length} faults, ${rows.length * seeds} runs`, [
    ["tester", "runs that found it", `and shrank to within ${SLACK}`, "faults found under every seed"],
    ...totals.map(({ found, short, always }, column) => [testers[column], found, short, always]),
  ]);
}

function describe(found: readonly Verdict[]): (string | number)[] {
  if (found.length === 0) return [0, "-", "-"];
  const seconds = median(found.map(({ wallSeconds }) => wallSeconds));
  return [found.length, figure(seconds), Math.max(...found.map(({ failures }) => failures[0].operations))];
}

export function benchCorrect({ seconds }: { seconds: number }): void {
  const folder = scratchFolder("correct");
  printTable(`The correct allocators, ${seconds} s each`, [
    ["allocator", "operations", "false alarms"],
    ...CORRECT.map(({ name = "" }) => {
      const { operations, failures } = TESTERS.allocheck(folder, name, 1, seconds);
      return [name, figure(operations), failures.length];
    }),
  ]);
}
