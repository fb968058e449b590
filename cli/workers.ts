import { availableParallelism } from "node:os";
import { ProcessExecutor } from "../engine/workers/process-executor.ts";
import { launchFor } from "../targets/launch.ts";
import type { TargetSpec } from "../targets/spec.ts";
import { whileWanted } from "./isolated.ts";
import { progress } from "./progress.ts";

/** Gives `use` one executor per job, and leaves no process behind. */
export async function withWorkers<Result>(
  spec: TargetSpec,
  { jobs = availableParallelism(), maxMemory }: { jobs?: number; maxMemory: number },
  use: (workers: ProcessExecutor[]) => Promise<Result>,
  signal?: AbortSignal,
): Promise<Result> {
  progress.setActivity(`preparing ${spec.target}`);
  const launch = await whileWanted(launchFor(spec, maxMemory), signal);
  progress.stop();
  const workers = Array.from({ length: jobs }, () => new ProcessExecutor(launch));
  // They load while the target is probed. If that fails, the first batch says so.
  for (const worker of workers.slice(0, availableParallelism())) worker.describe().catch(() => {});
  try {
    return await use(workers);
  } finally {
    await Promise.all(workers.map((worker) => worker.close()));
  }
}
