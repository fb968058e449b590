/* Where players must differ. Everywhere else they give the same verdict at the same call. */
import type { Config } from "../../cases/config.ts";
import type { CaseOperation } from "../../cases/json.ts";
import type { PlayerName, Verdict } from "./players.ts";

export interface Difference {
  readonly name: string;
  readonly reason: string;
  /** What shows it on subject.c. */
  readonly cflags: readonly string[];
  readonly config?: Config;
  readonly operations: readonly CaseOperation[];
  /** A player that is left out cannot load such a target. */
  readonly verdicts: Readonly<Partial<Record<PlayerName, Verdict>>>;
}

export const DIFFERENCES: readonly Difference[] = [
  {
    name: "pointer width",
    reason:
      "Sizes wrap sooner at 32 bits, a call with a larger argument is skipped, and a heap whose headers hold pointers lays its blocks out differently.",
    cflags: ["-DFAULT=WRAPS_AT_32_BITS"],
    operations: [{ op: "alloc", id: 0, size: 2 ** 32 - 1 }],
    verdicts: {
      native: "ok",
      "32-bit": "bounds at 0",
      library: "ok",
      "exported C": "ok",
      "exported TypeScript": "bounds at 0",
    },
  },
  {
    name: "no watched system",
    reason:
      "Only the runner sees calls for the system's memory, and makes them fail. The others see the damage when the block is next used.",
    cflags: ["-DFAULT=DISCARDS_LIVE"],
    operations: [
      { op: "alloc", id: 0, size: 8 },
      { op: "alloc", id: 1, size: 24 },
      { op: "free", id: 1 },
      { op: "alloc", id: 2, size: 8 },
    ],
    verdicts: {
      native: "contents at 2",
      "32-bit": "contents at 4",
      library: "contents at 4",
      "exported C": "contents at 4",
      "exported TypeScript": "contents at 4",
    },
  },
  {
    name: "no address in a trap",
    reason:
      "WebAssembly does not say which address an access went astray at, so one just outside an arena is only a crash.",
    cflags: ["-DFAULT=READS_PAST_END", "-DIN_ARENA"],
    config: { arenaSize: 4080, arenaOffset: 16 },
    operations: [
      { op: "alloc", id: 0, size: 8 },
      { op: "free", id: 0 },
    ],
    verdicts: {
      native: "integrity at 1",
      "32-bit": "crash at 1",
      "exported C": "integrity at 1",
      "exported TypeScript": "crash at 1",
    },
  },
  {
    name: "no arena without the runner",
    reason: "A library that is called from Node cannot be fenced in.",
    cflags: ["-DFAULT=NONE", "-DIN_ARENA"],
    config: { arenaSize: 4096 },
    operations: [{ op: "alloc", id: 0, size: 8 }],
    verdicts: { native: "ok", "32-bit": "ok", "exported C": "ok", "exported TypeScript": "ok" },
  },
];
