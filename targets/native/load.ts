import { InputError } from "../../cases/errors.ts";
import type { ReadCoverage } from "../../engine/code-coverage.ts";
import type { Engine } from "../../engine/engine.ts";
import { flagFor, type TargetSpec } from "../spec.ts";
import { isSource } from "./build/languages.ts";
import { buildProgram, type Program } from "./build/program.ts";
import { NoRunner } from "./channel.ts";
import { marksReader, withMarks } from "./coverage/marks.ts";
import { runnerEngine } from "./engine.ts";
import { type Survey, surveyTarget } from "./survey.ts";
import { describeTarget } from "./target.ts";

const RUNNER_OPTIONS = ["arena", "arenaAlignment", "env", "threads"] as const;

interface Prepared extends TargetSpec {
  /** A string says why the runner cannot be had. */
  readonly built?: { readonly program: Program; readonly survey: Survey } | string;
}

export async function prepareNative(spec: TargetSpec): Promise<Prepared> {
  const built = await buildProgram(spec);
  return typeof built === "string" ? withoutRunner(spec, built) : prepareProgram(spec, built);
}

export async function prepareProgram(spec: TargetSpec, built: Program): Promise<Prepared> {
  const program = spec.coverage ? await withMarks(built) : built;
  try {
    return { ...spec, built: { program, survey: await surveyTarget(describeTarget(spec, program), spec.target) } };
  } catch (error) {
    if (error instanceof NoRunner && !isSource(spec.target) && built.name === undefined)
      return withoutRunner(spec, error.message);
    throw error;
  }
}

function withoutRunner(spec: TargetSpec, reason: string): Prepared {
  const option = RUNNER_OPTIONS.find((name) => spec[name] !== undefined);
  if (option === undefined) return { ...spec, built: reason };
  throw new InputError(`${flagFor(option)} needs allocheck's runner, which cannot be had: ${reason}`);
}

export async function loadNative(spec: Prepared, maxBytes: number): Promise<Engine> {
  const { built } = spec;
  if (built === undefined) return loadNative(await prepareNative(spec), maxBytes);
  if (typeof built === "string") return (await import("./in-process/adapter.ts")).loadLibrary(spec, built);
  return runnerEngine(describeTarget(spec, built.program), built.survey, maxBytes);
}

export function coverageReader({ built }: Prepared): Promise<ReadCoverage> {
  return marksReader((built as { program: Program }).program);
}
