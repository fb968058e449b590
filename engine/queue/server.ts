import { once } from "node:events";
import type { Job } from "bullmq";
import { InputError, messageOf } from "../../cases/errors.ts";
import type { Listener } from "../../report/listener.ts";
import type { BatchResult, Executor } from "../executor.ts";
import { fingerprintOf, watchCode } from "../identity.ts";
import { type BatchJob, briefly, connect, QUEUE_NAME } from "./connection.ts";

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
  const info = await executors[0].identify();
  const hasChanged = watchCode(info);
  const changed = new AbortController();
  const fingerprint = fingerprintOf(info);
  const { bullMq, redis, host, disconnect } = await connect(url);
  const idle = [...executors];
  const said = new Set<string>();
  const sayOnce = (text: string): void => {
    if (!said.has(text)) listener.notice(text);
    said.add(text);
  };
  const putBack = async (job: Job, token?: string): Promise<never> => {
    await job.moveToDelayed(Date.now() + REFUSAL_DELAY_MS, token);
    throw new bullMq.DelayedError();
  };
  const run = async (job: Job<BatchJob, BatchResult>, token?: string): Promise<BatchResult> => {
    if (job.data?.fingerprint !== fingerprint) {
      sayOnce(
        `Refusing batches for ${JSON.stringify(job.data?.target)}: their code, flags or allocheck version differ from this worker's.`,
      );
      if (Date.now() - job.timestamp > ABANDONED_MS) throw new bullMq.UnrecoverableError("no worker has this target");
      return putBack(job, token);
    }
    const executor = idle.pop() as Executor;
    const running = executor.runBatch(job.data.request).finally(() => idle.push(executor));
    await running.catch(() => {});
    // A process that was replaced in the meantime has loaded whatever is on disk now.
    if (!hasChanged()) return running;
    changed.abort();
    return putBack(job, token);
  };
  const worker = new bullMq.Worker(QUEUE_NAME, run, {
    connection: redis,
    concurrency: executors.length,
    lockDuration: LOCK_MS,
    stalledInterval: LOCK_MS / 2,
    maxStalledCount: 1000,
  });
  worker.on("error", (error) => sayOnce(`Redis: ${messageOf(error)}`));
  redis.on("ready", () => listener.notice(`Redis at ${host} is back.`));
  await worker.waitUntilReady();
  listener.notice(`Waiting for batches for ${info.name}`);
  const end = AbortSignal.any([signal, changed.signal]);
  if (!end.aborted) await once(end, "abort");
  await briefly(worker.close());
  await briefly(worker.disconnect());
  disconnect();
  if (changed.signal.aborted)
    throw new InputError(`The code of ${info.name} has changed on disk. Start this worker again`);
}
