/* Generated cases get the same verdict at the same call from every player. */
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Case } from "../../cases/case.ts";
import { hasGaps, withGapsFitted } from "../../cases/drafts.ts";
import { pack, slice, unpack } from "../../cases/operations.ts";
import { formatCase } from "../../corpus/case-format.ts";
import { printTable, projectFile, scratchFolder } from "../measure.ts";
import { drawMember } from "../sound/members.ts";
import { PLAYER_NAMES, type PlayerName, type Players, playersFor, type Subject, type Verdict } from "./players.ts";

/** Past the first inspection, and still quick to compile. */
const MAX_OPERATIONS = 1500;
const MAX_ROUNDS = 3000;
/** After the first cases, which have the sweeps, most are brief. */
const [OPENING_CASES, LONG_CASE_PERIOD] = [200, 8];
const CASES_AT_ONCE = 1000;
const POOL_BYTES = 16384;

export interface Entry extends Subject {
  readonly name: string;
  /** The property that some of its cases break. Absent for a sound one. */
  readonly breaks?: string;
  /** Its part of the cases. Each crash takes a new process, and each hang a time-out. */
  readonly weight: number;
}

function subject(fault: string, breaks?: string, { isInArena = false, coalesces = false, weight = 1 } = {}): Entry {
  return {
    name: `${fault}${isInArena ? " in an arena" : ""}${coalesces ? ", coalescing" : ""}`,
    source: projectFile("bench/conformance/subject.c"),
    cflags: [`-DFAULT=${fault}`, ...(isInArena ? ["-DIN_ARENA"] : [])],
    largestBlock: coalesces ? POOL_BYTES : undefined,
    mayEndWorker: breaks === "crash" || breaks === "hang",
    breaks,
    weight,
  };
}

function soundMembers(count: number): Entry[] {
  const members = Array.from({ length: 16 * count }, (_, number) => drawMember(number));
  const portable = members.flatMap((member) => (member.language === "c" && member.isPortable ? member : []));
  return portable.slice(0, count).map(({ name, cflags }) => ({
    name,
    source: projectFile("bench/sound/family.c"),
    cflags,
    mayEndWorker: true,
    weight: 0.25,
  }));
}

export const ENTRIES: readonly Entry[] = [
  subject("NONE", undefined, { coalesces: true }),
  subject("NONE", undefined, { isInArena: true }),
  subject("ROUNDS_DOWN", "no-overlap"),
  subject("IGNORES_ALIGNMENT", "alignment"),
  subject("SCRIBBLES", "contents"),
  subject("COPIES_SHORT", "contents"),
  subject("DIRTY_CALLOC", "zeroed"),
  subject("DIRTY_GROWTH", "zeroed"),
  subject("SMALL_USABLE", "usable-size"),
  subject("REFUSAL_SCRIBBLES", "failure-atomic"),
  subject("REFUSAL_COUNTS", "failure-atomic"),
  subject("COUNTS_TWICE", "leak-accounting"),
  subject("FURTHER_HEAP_UNSOUND", "integrity"),
  subject("DESTROY_TAKES_MORE", "contents"),
  subject("LEAKS", "reclaim"),
  subject("LEAKS", "reclaim", { coalesces: true }),
  subject("NO_REUSE", "reclaim"),
  subject("TWIN_REFUSES", "agreement"),
  subject("TRAPS", "crash", { weight: 0.05 }),
  subject("LOOPS", "hang", { weight: 0.003 }),
  subject("OVERHANGS", "bounds", { isInArena: true }),
  subject("WRITES_BEFORE", "integrity", { isInArena: true }),
  ...soundMembers(12),
];

export interface Comparison {
  /** How many cases got each property, or "ok", from all players. */
  readonly agreed: Record<string, number>;
  readonly disputes: { readonly testCase: Case; readonly verdicts: Partial<Record<PlayerName, Verdict>> }[];
}

async function drawCases({ generator }: Players, seed: string, count: number): Promise<Case[]> {
  const profile = await generator.probe();
  const cases: Case[] = [];
  for (let index = 0; index < count; index++) {
    const brief = index >= OPENING_CASES && index % LONG_CASE_PERIOD !== 0;
    const draft = await generator.draft(
      { kind: "generated", seed, shardIndex: 0, shardCount: 1, brief },
      profile,
      index,
    );
    const { memoryPages, repeat, ...config } = draft.config;
    const short = {
      config: { ...config, ...(repeat && { repeat: Math.min(repeat, MAX_ROUNDS) }) },
      operations: pack(unpack(slice(draft.operations, 0, MAX_OPERATIONS))),
    };
    const fitting =
      hasGaps(short) && (await generator.runCase({ ...short, config }, { skip: [], hangMs: 100, traceFrom: 0 }));
    cases.push(fitting ? withGapsFitted(short, fitting.trace) : short);
  }
  return cases;
}

export async function compare(entry: Entry, seed: string, count: number, folder: string): Promise<Comparison> {
  const players = await playersFor(entry, folder);
  const comparison: Comparison = { agreed: {}, disputes: [] };
  try {
    const all = await drawCases(players, seed, count);
    const hasArena = (await players.generator.describe()).functions?.create !== undefined;
    const names = PLAYER_NAMES.filter((name) => name !== "library" || !hasArena);
    for (let start = 0; start < count; start += CASES_AT_ONCE) {
      const cases = all.slice(start, start + CASES_AT_ONCE);
      const results = await Promise.all(names.map((name) => players.play(name, cases)));
      for (const [at, testCase] of cases.entries()) {
        const [property] = results[0][at].split(" ");
        if (results.every((verdicts) => verdicts[at] === results[0][at]))
          comparison.agreed[property] = (comparison.agreed[property] ?? 0) + 1;
        else
          comparison.disputes.push({
            testCase,
            verdicts: Object.fromEntries(names.map((name, player) => [name, results[player][at]])),
          });
      }
    }
    return comparison;
  } finally {
    await players.close();
  }
}

export async function benchConformance({
  subjects,
  cases,
  seed,
}: {
  subjects: string[];
  cases: number;
  seed: string;
}): Promise<void> {
  const folder = scratchFolder("conformance");
  const entries = ENTRIES.filter(({ name }) => subjects.includes(name));
  const totalWeight = entries.reduce((total, { weight }) => total + weight, 0);
  const rows: (string | number)[][] = [];
  let [caseCount, disputeCount] = [0, 0];
  for (const [at, entry] of entries.entries()) {
    const count = Math.ceil((cases * entry.weight) / totalWeight);
    mkdirSync(join(folder, String(at)));
    const { agreed, disputes } = await compare(entry, seed, count, join(folder, String(at)));
    for (const [number, { testCase, verdicts }] of disputes.slice(0, 3).entries()) {
      const file = join(folder, `${at}-${number}.json`);
      writeFileSync(file, [...formatCase({ ...testCase, labels: {} })].join(""));
      console.error(file, JSON.stringify(verdicts));
    }
    rows.push([
      entry.name,
      count,
      disputes.length,
      Object.entries(agreed)
        .map((pair) => pair.join(" "))
        .join(", "),
    ]);
    console.error(...(rows.at(-1) ?? []));
    [caseCount, disputeCount] = [caseCount + count, disputeCount + disputes.length];
  }
  printTable(`On ${PLAYER_NAMES.join(", ")}`, [["allocator", "cases", "disputed", "agreed"], ...rows]);
  console.log(
    `\n${caseCount - disputeCount} of ${caseCount} cases got the same verdict at the same call from every player.`,
  );
  process.exitCode = Number(disputeCount > 0);
}
