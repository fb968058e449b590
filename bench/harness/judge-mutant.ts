/* Exits 1 if the saved cases or a seeded search break a property. It shrinks nothing.     judge-mutant.js CASES */
import { listCaseFiles, readCases } from "../../corpus/store.ts";
import { LocalExecutor } from "../../properties/search/local-executor.ts";
import { loadEngine } from "../../targets/load.ts";

const SCENARIOS = 100;
const options = { skip: [], hangMs: 2000, recycle: true };

async function search(target: string, cases: number): Promise<void> {
  const executor = new LocalExecutor(await loadEngine({ target }));
  for await (const { stored } of readCases(target === "zendmm" ? listCaseFiles("corpus/zendmm") : [], console.error)) {
    if ((await executor.runCase(stored, options)).failures.length > 0) process.exit(1);
  }
  const { finding } = await executor.runBatch({
    source: { kind: "generated", seed: "mutants", shardIndex: 0, shardCount: 1 },
    profile: await executor.probe(),
    start: 0,
    end: cases,
    options,
    knownKeys: [],
    returnMs: 2 ** 31,
    stopMs: 2 ** 31,
  });
  if (finding) process.exit(1);
}

await search("zendmm", Number(process.argv[2]));
await search("runtime", SCENARIOS);
