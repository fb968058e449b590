import { once } from "node:events";
import type { Job } from "bullmq";
import { messageOf } from "../../cases/errors.ts";
import type { Listener } from "../../report/listener.ts";
import type { BatchResult, Executor } from "../executor.ts";
import { type BatchJob, briefly, connect, fingerprintOf, QUEUE_NAME } from "./connection.ts";

/** A batch goes back on the queue about this long after its worker has died. */
const LOCK_MS = 3000;
const REFUSAL_DELAY_MS = 500;
/** A batch that has been passed around for this long has no campaign left that waits for it. */
const ABANDONED_MS = 600_000;

/** Runs batches from the queue on `executors` until `signal` aborts. Batches for another target are put back. */
export async function serveQueue(
  url: string,
  executors: readonly Executor[],
  listener: Listener,
  signal: AbortSignal,
): Promise<void> {
  const info = await executors[0].describe();
  const fingerprint = fingerprintOf(info);
  const { bullMq, redis } = await connect(url);
  const idle = [...executors];
  const said = new Set<string>();
  const sayOnce = (text: string): void => {
    if (!said.has(text)) listener.notice(text);
    said.add(text);
  };
  const run = async (job: Job<BatchJob, BatchResult>, token?: string): Promise<BatchResult> => {
    if (job.data?.fingerprint !== fingerprint) {
      sayOnce(
        `Refusing batches for ${JSON.stringify(job.data?.target)}: their target, flags or allocheck version differ from this worker's.`,
      );
      if (Date.now() - job.timestamp > ABANDONED_MS) throw new bullMq.UnrecoverableError("no worker has this target");
      await job.moveToDelayed(Date.now() + REFUSAL_DELAY_MS, token);
      throw new bullMq.DelayedError();
    }
    const executor = idle.pop() as Executor;
    try {
      return await executor.runBatch(job.data.request);
    } finally {
      idle.push(executor);
    }
  };
  const worker = new bullMq.Worker(QUEUE_NAME, run, {
    connection: redis,
    concurrency: executors.length,
    lockDuration: LOCK_MS,
    stalledInterval: LOCK_MS / 2,
    maxStalledCount: 1000,
  });
  worker.on("error", (error) => sayOnce(`Redis: ${messageOf(error)}`));
  await worker.waitUntilReady();
  listener.notice(`Waiting for batches for ${info.name}`);
  if (!signal.aborted) await once(signal, "abort");
  await briefly(worker.close());
  await briefly(worker.disconnect());
  redis.disconnect();
}
