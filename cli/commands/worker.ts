import { withWorkers } from "../campaign/workers.ts";
import { specFrom } from "../command-line.ts";
import type { TargetFlags } from "../flags.ts";
import { withInterrupt } from "../isolated.ts";
import { serveQueue } from "../queue/server.ts";
import { Printer } from "../report/print.ts";

export async function worker(
  target: string | undefined,
  flags: TargetFlags & { queue: string; jobs?: number },
): Promise<number> {
  const spec = specFrom(target ?? "zendmm", flags);
  await withInterrupt((signal) =>
    withWorkers(spec, flags, (executors) => serveQueue(flags.queue, spec, executors, new Printer(), signal)),
  );
  return 0;
}
