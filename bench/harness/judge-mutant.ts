/* Stryker's test command: exits 1 if the saved cases or a seeded search break a property. It shrinks nothing. */
import { listCaseFiles, readCases } from "../../corpus/store.ts";
import { LocalExecutor } from "../../properties/search/local-executor.ts";
import { loadEngine } from "../../targets/load.ts";

const CASES = 500;

const executor = new LocalExecutor(await loadEngine({ target: "zendmm" }));
const options = { skip: [], hangMs: 2000, recycle: true };
for await (const { stored } of readCases(listCaseFiles("corpus/zendmm"), console.error)) {
  if ((await executor.runCase(stored, options)).failures.length > 0) process.exit(1);
}
const { finding } = await executor.runBatch({
  source: { kind: "generated", seed: "mutants", shardIndex: 0, shardCount: 1 },
  profile: await executor.probe(),
  start: 0,
  end: CASES,
  options,
  knownKeys: [],
  returnMs: 2 ** 31,
  stopMs: 2 ** 31,
});
process.exit(finding ? 1 : 0);
