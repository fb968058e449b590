import type { Labels, StoredCase } from "../corpus/case-format.ts";
import type { TargetInfo } from "../properties/adapter.ts";
import { InputError } from "../properties/errors.ts";
import { PROPERTIES, type Property } from "../properties/failure.ts";
import type { Profile } from "../properties/generate/profile.ts";
import type { Executor, RunOptions } from "../properties/search/executor.ts";
import { type Specimen, Triage } from "../properties/search/triage.ts";
import { knownFault } from "../targets/known-faults.ts";
import { parseDuration } from "./duration.ts";

export interface CheckSettings {
  readonly skip?: readonly string[];
  readonly hangAfter?: string | number;
}

/** A loaded target, and how it is being checked. */
export interface Session {
  readonly info: TargetInfo;
  readonly profile: Profile;
  readonly options: RunOptions;
  readonly triage: Triage;
  /** The command that replays a file, where the target can be named on a command line. */
  replayCommand(file: string): string | undefined;
}

export function runOptionsFrom({ skip = [], hangAfter = 2 }: CheckSettings): RunOptions {
  const unknown = skip.find((name) => !PROPERTIES.includes(name as Property));
  if (unknown !== undefined)
    throw new InputError(`There is no property "${unknown}". The properties are ${PROPERTIES.join(", ")}`);
  return { skip: skip as Property[], hangMs: 1000 * parseDuration(hangAfter, "--hang-after") };
}

export async function openSession(
  executor: Executor,
  given: RunOptions,
  replayCommand: Session["replayCommand"],
): Promise<Session> {
  const info = await executor.describe();
  const profile = await executor.probe();
  const options = { ...given, coalescesTo: info.coalesces && profile.bounded ? profile.largest : undefined };
  return { info, profile, options, triage: new Triage(executor, info, options, profile), replayCommand };
}

/** A specimen as it is saved. Of the `earlier` labels, those that are the user's own stay. */
export function storedFrom({ info, options }: Session, specimen: Specimen, earlier: Labels = {}): StoredCase {
  const { property, message, symptom } = specimen.failure;
  const labels: Labels = {
    ...earlier,
    target: info.name,
    property,
    message,
    note: specimen.note ?? earlier.note,
    expected: earlier.expected ?? knownFault(info, specimen),
    alignment: info.family === "general" ? info.alignment : undefined,
    largestBlock: symptom === "not-coalesced" ? options.coalescesTo : undefined,
    symbols: info.symbols,
  };
  return { ...specimen.testCase, labels };
}

/** Whether a case fails with the property that it was saved for. A mark or a note is about that failure only. */
export function failsAsSaved({ labels }: StoredCase, specimen: Specimen | undefined): boolean {
  return specimen !== undefined && (labels.property ?? specimen.failure.property) === specimen.failure.property;
}

/** Replays a saved case. Where the file leaves a setting open, PHP's variables fill it in. */
export function replayStored(
  { info, triage }: Session,
  { labels, config, operations }: StoredCase,
): ReturnType<Triage["replay"]> {
  if ((config.scenario !== undefined) !== (info.family === "runtime")) {
    throw new InputError(
      `this case is ${config.scenario === undefined ? "for an allocator" : "for the runtime"}, and cannot run on ${info.name}`,
    );
  }
  // A saved failure has been shrunk to what it needs, so a setting it leaves out is meant to be the default.
  const pinned = labels.property === undefined ? info.pinned : undefined;
  return triage.replay(
    { config: { ...pinned, ...config }, operations },
    ({ property }) => property === labels.property,
  );
}
