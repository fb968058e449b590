/* What an exported TypeScript program does. It is bundled, so all that it reaches may import only Node's own modules. */
import type { Config } from "../../../cases/config.ts";
import { operationsFromJson } from "../../../cases/json.ts";
import { emptyTally } from "../../../cases/tally.ts";
import type { Labels } from "../../../corpus/case-format.ts";
import type { Adapter } from "../../../engine/adapter.ts";
import { CaseRun } from "../../../engine/run/case-run.ts";
import { runWatched } from "../../../engine/watchdog.ts";
import { stuck } from "../../../properties/hang.ts";

const HANG_MS = 3000;

/** What the saved case says of itself and its target. */
export interface Terms extends Pick<Labels, "alignment" | "largestBlock" | "promises" | "symbols"> {
  readonly config: Config;
  readonly init?: string;
}

/** Prints the verdict, and ends the process. */
export function playAndExit(list: readonly unknown[], terms: Terms, given: Adapter): never {
  const { config, alignment = given.info.alignment, largestBlock, promises: { maxSize, ...promises } = {} } = terms;
  const adapter = {
    ...given,
    info: { ...given.info, ...promises, alignment, maxRequest: maxSize ?? given.info.maxRequest },
  };
  const probing = adapter.probeZero?.();
  let probed: ReturnType<NonNullable<typeof probing>["next"]> | undefined;
  runWatched(() => {
    probed = probing?.next();
    return probed?.done !== false;
  }, HANG_MS);
  const options = {
    skip: [],
    hangMs: HANG_MS,
    coalescesTo: largestBlock,
    zeroMeans: probed?.done ? probed.value : undefined,
  };
  const run = new CaseRun(adapter, { config, operations: operationsFromJson(list, "The case") }, options, emptyTally());
  if (!runWatched(() => run.advance(1), HANG_MS)) run.abort(stuck(HANG_MS));
  for (const { property, message, index } of run.failures)
    console.error(
      `FAIL ${property}: ${message} (${index < list.length ? `at call ${index + 1}` : `after all ${index} calls`})`,
    );
  if (run.failures.length === 0) console.error("ok");
  process.exit(Number(run.failures.length > 0));
}
