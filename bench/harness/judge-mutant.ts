/* Exits 1 if the saved cases or a seeded search break a property. It shrinks nothing.     judge-mutant.js CASES */
import { listCaseFiles, readCases } from "../../corpus/store.ts";
import { LocalExecutor } from "../../engine/local-executor.ts";
import { runtimeEngine } from "../../targets/runtime/engine.ts";
import { loadZendmm } from "../../targets/zendmm/adapter.ts";
import { runSeeded } from "./seeded.ts";

const SCENARIOS = 100;
const HANG_MS = 2000;

const heap = loadZendmm({ target: "zendmm" });
for await (const { stored } of readCases(listCaseFiles("corpus/zendmm"), console.error)) {
  const { failures } = await new LocalExecutor(heap).runCase(stored, { skip: [], hangMs: HANG_MS, recycle: true });
  if (failures.length > 0) process.exit(1);
}
if ((await runSeeded(heap, Number(process.argv[2]), "mutants", HANG_MS)).failure) process.exit(1);
if ((await runSeeded(runtimeEngine(), SCENARIOS, "mutants", HANG_MS)).failure) process.exit(1);
