import { setTimeout as sleep } from "node:timers/promises";
import type { Job, Queue, QueueEvents } from "bullmq";
import { InputError, messageOf } from "../../cases/errors.ts";
import { emptyTally } from "../../cases/tally.ts";
import type { TargetInfo } from "../../cases/target-info.ts";
import type { Listener } from "../../report/listener.ts";
import type { BatchRequest, BatchResult, BatchRunner } from "../executor.ts";
import { type BatchJob, briefly, type Connection, connect, fingerprintOf, QUEUE_NAME } from "./connection.ts";

const DEFAULT_IN_FLIGHT = 32;
/** How long past a campaign's end a running batch is waited for. */
const GRACE_MS = 1500;
/** A batch that nobody has answered for this long is offered anew, in case Redis has lost it. */
const REOFFER_MS = 120_000;
const PATIENCE_MS = 5000;

/** Runners whose batches go through Redis. The schedule counts each result once, however often its job was run. */
export async function openQueueRunners(
  url: string,
  info: TargetInfo,
  inFlight: number | undefined,
  listener: Listener,
): Promise<BatchRunner[]> {
  const dispatcher = new Dispatcher(
    await connect(url),
    { target: info.name, fingerprint: fingerprintOf(info) },
    listener,
  );
  await dispatcher.ready();
  return new Array<BatchRunner>(inFlight ?? DEFAULT_IN_FLIGHT).fill(dispatcher);
}

class Dispatcher implements BatchRunner {
  private readonly connection: Connection;
  private readonly identity: Omit<BatchJob, "request">;
  private readonly queue: Queue<BatchJob, BatchResult>;
  private readonly events: QueueEvents;
  private readonly open: Set<Job> = new Set();
  private readonly reminder: NodeJS.Timeout;
  private closing: Promise<void> | undefined = undefined;

  constructor(connection: Connection, identity: Omit<BatchJob, "request">, listener: Listener) {
    const { bullMq, redis } = connection;
    this.connection = connection;
    this.identity = identity;
    this.queue = new bullMq.Queue(QUEUE_NAME, { connection: redis, streams: { events: { maxLen: 2000 } } });
    this.events = new bullMq.QueueEvents(QUEUE_NAME, { connection: redis });
    for (const emitter of [this.queue, this.events] as NodeJS.EventEmitter[])
      emitter.setMaxListeners(0).on("error", () => {});
    const waiting = `No worker has answered yet. Start some with the same target, flags and allocheck version: allocheck worker TARGET --queue URL`;
    this.reminder = setTimeout(() => listener.notice(waiting), PATIENCE_MS);
  }

  async ready(): Promise<void> {
    await this.events.waitUntilReady();
  }

  async runBatch(request: BatchRequest): Promise<BatchResult> {
    const timer = new AbortController();
    const nothing: BatchResult = { next: request.start, tally: [...emptyTally()] };
    const timeout = sleep(Math.min(request.stopMs + GRACE_MS, REOFFER_MS), nothing, {
      signal: timer.signal,
      ref: false,
    }).catch(() => nothing);
    // The ages clear away what a killed campaign leaves.
    const adding = this.queue.add(
      "batch",
      { ...this.identity, request },
      { attempts: 3, removeOnComplete: { age: 600 }, removeOnFail: { age: 600 } },
    );
    const answer = adding.then(async (job) => {
      this.open.add(job);
      const result = await job.waitUntilFinished(this.events, REOFFER_MS + GRACE_MS);
      clearTimeout(this.reminder);
      return result;
    });
    try {
      return await Promise.race([answer, timeout]);
    } catch (error) {
      throw new InputError(`A batch failed on the queue: ${messageOf(error)}`);
    } finally {
      timer.abort();
      void adding.then((job) => this.withdraw(job)).catch(() => {});
    }
  }

  close(): Promise<void> {
    this.closing ??= this.shutDown();
    return this.closing;
  }

  /** A job that a worker holds cannot be removed; it expires instead. */
  private async withdraw(job: Job): Promise<void> {
    await job.remove().catch(() => {});
    this.open.delete(job);
  }

  private async shutDown(): Promise<void> {
    clearTimeout(this.reminder);
    await briefly(Promise.all([...this.open].map((job) => this.withdraw(job))));
    await briefly(Promise.all([this.events.close(), this.queue.close()]));
    this.connection.redis.disconnect();
  }
}
