import { InputError } from "../cases/errors.ts";
import type { Specimen } from "../cases/failure.ts";
import type { Profile } from "../cases/generate/profile.ts";
import type { TargetInfo } from "../cases/target-info.ts";
import type { Labels, StoredCase } from "../corpus/case-format.ts";
import { exportLabels } from "../corpus/export-labels.ts";
import { PROPERTIES, type Property } from "../properties/violation.ts";
import { parseDuration } from "../report/duration.ts";
import { Timetable } from "./clock.ts";
import type { ReadCoverage } from "./code-coverage.ts";
import type { Executor, RunOptions } from "./executor.ts";
import { Triage } from "./triage/triage.ts";

export interface CheckSettings {
  readonly skip?: readonly string[];
  readonly hangAfter?: string | number;
}

/** What only the caller knows of a target. */
export interface TargetHooks {
  /** The command that replays a file, where the target can be named on a command line. */
  replayCommand?(file: string): string;
  /** Why a failure is old news, if it is a fault of a release that systems still ship. It is reported all the same. */
  knownFault?(info: TargetInfo, specimen: Specimen): string | undefined;
  /** With `--coverage`. */
  readonly readCoverage?: ReadCoverage;
}

/** A loaded target, and how it is being checked. */
export interface Session extends TargetHooks {
  readonly executor: Executor;
  readonly info: TargetInfo;
  readonly profile: Profile;
  readonly options: RunOptions;
  readonly triage: Triage;
  readonly timetable: Timetable;
}

export function runOptionsFrom({ skip = [], hangAfter = 2 }: CheckSettings): RunOptions {
  const unknown = skip.find((name) => !PROPERTIES.includes(name as Property));
  if (unknown !== undefined)
    throw new InputError(`There is no property "${unknown}". The properties are ${PROPERTIES.join(", ")}`);
  return { skip: skip as Property[], hangMs: 1000 * parseDuration(hangAfter, "--hang-after") };
}

export function fittedTo(info: TargetInfo, profile: Profile, options: RunOptions): RunOptions {
  const coalescesTo = info.coalesces && profile.bounded ? profile.largest : undefined;
  const capacityBytes = profile.hasGranted ? profile.total : undefined;
  return { ...options, coalescesTo, capacityBytes, zeroMeans: profile.zeroMeans };
}

export async function openSession(
  executor: Executor,
  given: RunOptions,
  hooks: TargetHooks = {},
  seconds: number | null = null,
): Promise<Session> {
  const timetable = new Timetable(seconds);
  const info = await executor.describe(timetable.loadMs);
  const profile = await executor.probe(timetable.probeMs, timetable.loadMs);
  const options = fittedTo(info, profile, given);
  return {
    ...hooks,
    executor,
    info,
    profile,
    options,
    timetable,
    triage: new Triage(executor, info, options, profile),
  };
}

/** A specimen as it is saved. Of the `earlier` labels, those that are the user's own stay. */
export function storedFrom({ info, knownFault }: Session, specimen: Specimen, earlier: Labels = {}): StoredCase {
  const { property, message } = specimen.failure;
  const labels: Labels = {
    ...earlier,
    target: info.name,
    property,
    message,
    note: specimen.note ?? earlier.note,
    expected: earlier.expected ?? knownFault?.(info, specimen),
    ...exportLabels(info, specimen),
  };
  return { ...specimen.testCase, labels };
}

/** Whether a case fails with the property that it was saved for. A mark or a note is about that failure only. */
export function failsAsSaved({ labels }: StoredCase, specimen: Specimen | undefined): boolean {
  return specimen !== undefined && (labels.property ?? specimen.failure.property) === specimen.failure.property;
}

/** Replays a saved case. Where the file leaves a setting open, what the target pins fills it in. */
export function replayStored(
  { info, triage }: Session,
  { labels, ...testCase }: StoredCase,
  stopMs?: number,
): ReturnType<Triage["replay"]> {
  // A saved failure has been shrunk to what it needs, so a setting it leaves out is meant to be the default.
  const pinned = labels.property === undefined ? info.pinned : undefined;
  return triage.replay(
    { ...testCase, config: { ...pinned, ...testCase.config } },
    ({ property }) => property === labels.property,
    false,
    stopMs,
  );
}
