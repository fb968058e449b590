import { InputError } from "../cases/errors.ts";
import type { Labels } from "../corpus/case-format.ts";
import { unlessAborted } from "../engine/clock.ts";
import { openSession, runOptionsFrom, type Session, type TargetHooks } from "../engine/session.ts";
import { ProcessExecutor } from "../engine/workers/process-executor.ts";
import { DEFAULT_TARGET, kindLabelled, kindOf } from "../targets/kinds.ts";
import { launchFor } from "../targets/launch.ts";
import type { TargetSpec } from "../targets/spec.ts";
import { replayCommand, replayFlags } from "./command-line.ts";
import type { CheckFlags } from "./flags.ts";
import { progress } from "./progress.ts";

const LINGER_MS = 1000;

/** Gives `use` a session whose target runs in a worker process, and leaves no process behind. */
export async function withSession<Result>(
  spec: TargetSpec,
  flags: CheckFlags,
  use: (session: Session) => Promise<Result>,
  { seconds = null, signal }: { seconds?: number | null; signal?: AbortSignal } = {},
): Promise<Result> {
  const options = runOptionsFrom(flags);
  progress.setActivity(`loading and probing ${spec.target}`);
  const launch = await whileWanted(launchFor(spec, flags.maxMemory), signal);
  const executor = new ProcessExecutor(launch);
  try {
    const hooks: TargetHooks = {
      replayCommand: (file) => replayCommand(file, replayFlags(spec, flags)),
      knownFault: kindOf(spec).knownFault,
      readCoverage: spec.coverage ? await kindOf(spec).coverageReader?.(launch.spec as TargetSpec) : undefined,
    };
    const session = await whileWanted(openSession(executor, options, hooks, seconds), signal);
    progress.setActivity(`running cases on ${session.info.name}`);
    return await use(session);
  } finally {
    progress.stop();
    await executor.close();
  }
}

/** For the steps that come before any case: a signal does not wait for them. */
export async function whileWanted<Result extends object>(
  step: Promise<Result>,
  signal: AbortSignal | undefined,
): Promise<Result> {
  const result = await unlessAborted(step, signal);
  if (result === undefined)
    throw new InputError("Nothing was checked: the run was stopped before its target was ready");
  return result;
}

/** The target for a file when `--target` is absent. A label never causes code to be loaded, so only ours will do. */
export function builtInTargetFor(file: string, { target = DEFAULT_TARGET }: Labels): string {
  if (kindLabelled(target)?.isOurs) return target;
  throw new InputError(
    `${file} was recorded on ${JSON.stringify(target)}. A case file never loads code, so name the target with --target`,
  );
}

/** Aborts on the first Ctrl-C or SIGTERM. A second one ends the process at once, as it normally would. */
export async function withInterrupt<Result>(use: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
  const controller = new AbortController();
  let firstAt = 0;
  const onSignal = (): void => {
    // npm passes on the signal that the terminal has already sent to the whole group.
    if (controller.signal.aborted && performance.now() - firstAt > 500) process.exit(130);
    firstAt ||= performance.now();
    controller.abort();
  };
  process.on("SIGINT", onSignal).on("SIGTERM", onSignal);
  try {
    return await use(controller.signal);
  } finally {
    process.off("SIGINT", onSignal).off("SIGTERM", onSignal);
    // A step that was left to itself, such as a compiler, must not hold the process.
    if (controller.signal.aborted) setTimeout(() => process.exit(), LINGER_MS).unref();
  }
}
