import { serveQueue } from "../../engine/queue/server.ts";
import { requireFitForQueue, specFrom } from "../command-line.ts";
import type { TargetFlags } from "../flags.ts";
import { withInterrupt } from "../isolated.ts";
import { Printer } from "../print.ts";
import { withWorkers } from "../workers.ts";

export async function worker(
  target: string | undefined,
  sources: string[],
  flags: TargetFlags & { queue: string; jobs?: number },
): Promise<number> {
  const spec = specFrom(target, flags, sources);
  requireFitForQueue(spec);
  await withInterrupt((signal) =>
    withWorkers(spec, flags, (executors) => serveQueue(flags.queue, executors, new Printer(), signal)),
  );
  return 0;
}
