import { InputError } from "../../cases/errors.ts";
import { Sequences } from "../../cases/generate/exhaustive.ts";
import { DEFAULT_CORPUS } from "../../corpus/store.ts";
import { Campaign } from "../../engine/campaign/campaign.ts";
import { newState } from "../../engine/campaign/state.ts";
import type { BatchRunner } from "../../engine/executor.ts";
import type { Session } from "../../engine/session.ts";
import { newReport } from "../../report/report.ts";
import { count } from "../../report/text.ts";
import { specFrom } from "../command-line.ts";
import { withInterrupt, withSession } from "../isolated.ts";
import { Printer } from "../print.ts";
import { withWorkers } from "../workers.ts";
import type { SearchFlags } from "./fuzz.ts";

interface ExhaustFlags extends SearchFlags {
  depth: number;
  sizes?: number[];
}

/** Far past what could ever be run, and short of where the count would lose digits. */
const MAX_SEQUENCES = 1e15;
const MAX_DEPTH = 64;

export async function exhaust(target: string | undefined, sources: string[], flags: ExhaustFlags): Promise<number> {
  const spec = specFrom(target, flags, sources);
  return withInterrupt((signal) =>
    withWorkers(
      spec,
      flags,
      (workers) => withSession(spec, flags, (session) => cover(session, workers, flags, signal), { signal }),
      signal,
    ),
  );
}

async function cover(
  session: Session,
  runners: readonly BatchRunner[],
  flags: ExhaustFlags,
  signal: AbortSignal,
): Promise<number> {
  const { depth } = flags;
  const offered = await session.executor.alphabet(session.profile, depth);
  const alphabet = { ...offered, sizes: [...new Set(flags.sizes ?? offered.sizes)].sort((a, b) => a - b) };
  const sequences = new Sequences(alphabet);
  const longest = depth > MAX_DEPTH ? Number.POSITIVE_INFINITY : sequences.countOfLength(depth);
  if (longest > MAX_SEQUENCES)
    throw new InputError(`Depth ${depth} has too many sequences ever to finish; lower it, or give fewer --sizes`);
  const total = Array.from({ length: depth }, (_, index) => sequences.countOfLength(index + 1)).reduce(
    (sum, each) => sum + each,
  );
  const listener = new Printer(flags.json);
  listener.notice(`Running ${count(longest, "sequence")} of length ${depth} on ${session.info.name}`);
  const state = newState({
    report: newReport(session.info.name, "", session.options.skip),
    budget: { seconds: null, cases: longest },
    corpus: flags.corpus ?? DEFAULT_CORPUS,
  });
  const report = await new Campaign({
    session,
    state,
    runners,
    listener,
    signal,
    failFast: flags.failFast,
    source: { kind: "exhaustive", alphabet },
  }).run();
  const complete = report.cases === longest;
  const { sizes, calls, config } = alphabet;
  const lines = [
    complete
      ? `Covered all ${count(total, "sequence")} of 1 to ${depth} operations: ${longest.toLocaleString("en")} of length ${depth}, and the others as their beginnings.`
      : `Not finished: covered ${report.cases.toLocaleString("en")} of the ${count(longest, "sequence")} of length ${depth}.`,
    `  operations: ${calls.join(", ")}`,
    `  sizes: ${sizes.join(", ")}`,
    `  config: ${JSON.stringify(config)}`,
    "  left out as symmetric: other numberings of the blocks, operations on blocks that are not live, a gc after a gc",
    ...(report.failures.length > 0
      ? ["  a sequence that fails may end at its failure, and its rest is then not covered"]
      : []),
  ];
  listener.clear();
  if (!flags.json) process.stdout.write(`${lines.join("\n")}\n`);
  return listener.finish(report, {
    covered: { complete, depth, sequences: complete ? total : report.cases, operations: calls, sizes, config },
  });
}
