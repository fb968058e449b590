import { randomUUID } from "node:crypto";
import type { Queue, QueueEvents } from "bullmq";
import { InputError, messageOf } from "../../cases/errors.ts";
import { emptyTally } from "../../cases/tally.ts";
import type { TargetInfo } from "../../cases/target-info.ts";
import type { Listener } from "../../report/listener.ts";
import type { Report } from "../../report/report.ts";
import { count } from "../../report/text.ts";
import type { BatchRequest, BatchResult, BatchRunner } from "../executor.ts";
import { fingerprintOf } from "../identity.ts";
import { type BatchJob, briefly, type Connection, connect, QUEUE_NAME } from "./connection.ts";

const DEFAULT_IN_FLIGHT = 32;
/** How long past a campaign's end a running batch is waited for. */
const GRACE_MS = 1500;
/** A batch that nobody has answered for this long is offered anew, before workers take it for abandoned. */
const REOFFER_MS = 120_000;
const REVIEW_MS = 1000;
/** The silence after which workers are counted, and that after which those found are suspected. */
const COUNT_AFTER_MS = 2000;
const SUSPECT_AFTER_MS = 5000;
const HOW_TO_START =
  "Start some with the same target, flags and allocheck version: allocheck worker TARGET --queue URL";
/** The ages clear away what a killed campaign leaves. */
const JOB_OPTIONS = { attempts: 3, removeOnComplete: { age: 600 }, removeOnFail: { age: 600 } };

/** A batch that waits for its answer. */
interface Offer {
  /** When Redis took it. */
  queuedAt: number;
  /** Without an outcome, the schedule hands its cases out again. */
  settle(outcome?: BatchResult | InputError): void;
}

/** Runners whose batches go through Redis. The schedule counts each result once, however often its job was run. */
export async function openQueueRunners(
  url: string,
  info: TargetInfo,
  inFlight: number | undefined,
  report: Report,
  listener: Listener,
): Promise<BatchRunner[]> {
  const identity = { target: info.name, fingerprint: fingerprintOf(info) };
  const dispatcher = new Dispatcher(await connect(url), identity, report, listener);
  await dispatcher.ready();
  return new Array<BatchRunner>(inFlight ?? DEFAULT_IN_FLIGHT).fill(dispatcher);
}

class Dispatcher implements BatchRunner {
  private readonly connection: Connection;
  private readonly identity: Omit<BatchJob, "request">;
  private readonly report: Report;
  private readonly listener: Listener;
  private readonly queue: Queue<BatchJob, BatchResult>;
  private readonly events: QueueEvents;
  private readonly offers: Map<string, Offer> = new Map();
  private readonly withdrawals: Set<Promise<unknown>> = new Set();
  private readonly said: Set<string> = new Set();
  private reviewer: NodeJS.Timeout | undefined = undefined;
  private silentSince: number = performance.now();
  private wasAnswered = false;
  private closing: Promise<void> | undefined = undefined;

  constructor(connection: Connection, identity: Omit<BatchJob, "request">, report: Report, listener: Listener) {
    const { bullMq, redis, host } = connection;
    this.connection = connection;
    this.identity = identity;
    this.report = report;
    this.listener = listener;
    this.queue = new bullMq.Queue(QUEUE_NAME, { connection: redis, streams: { events: { maxLen: 2000 } } });
    this.events = new bullMq.QueueEvents(QUEUE_NAME, { connection: redis });
    for (const emitter of [this.queue, this.events] as NodeJS.EventEmitter[]) emitter.on("error", () => {});
    this.events.on("completed", ({ jobId, returnvalue }) => this.answer(jobId, returnvalue as unknown as BatchResult));
    this.events.on("failed", ({ jobId, failedReason }) => this.answer(jobId, failed(failedReason)));
    redis.on("close", () => this.warn(`The connection to Redis at ${host} was lost. No case runs until it is back.`));
    redis.on("ready", () => {
      this.silentSince = performance.now();
      this.warn(`Redis at ${host} is back.`);
    });
    this.reviewSoon();
  }

  async ready(): Promise<void> {
    await briefly(this.events.waitUntilReady());
  }

  runBatch(request: BatchRequest): Promise<BatchResult> {
    if (this.offers.size === 0 && this.wasAnswered) this.silentSince = performance.now();
    const jobId = randomUUID();
    const adding = this.queue.add("batch", { ...this.identity, request }, { ...JOB_OPTIONS, jobId });
    return new Promise((resolve, reject) => {
      const settle: Offer["settle"] = (outcome) => {
        if (!this.offers.delete(jobId)) return;
        clearTimeout(timer);
        this.withdraw(adding.then(() => this.queue.remove(jobId)));
        if (outcome instanceof InputError) reject(outcome);
        else resolve(outcome ?? { next: request.start, tally: [...emptyTally()] });
      };
      const patienceMs = request.stopMs + GRACE_MS;
      const expire = (): void => settle(patienceMs <= REOFFER_MS ? this.lastWord() : undefined);
      const timer = setTimeout(expire, Math.min(patienceMs, REOFFER_MS));
      const offer = { queuedAt: Number.POSITIVE_INFINITY, settle };
      this.offers.set(jobId, offer);
      adding.then(
        () => {
          offer.queuedAt = performance.now();
        },
        (error) => settle(failed(messageOf(error))),
      );
    });
  }

  close(): Promise<void> {
    this.closing ??= this.shutDown();
    return this.closing;
  }

  private answer(jobId: string, outcome: BatchResult | InputError): void {
    const offer = this.offers.get(jobId);
    if (offer === undefined) return;
    this.wasAnswered = true;
    this.silentSince = performance.now();
    offer.settle(outcome);
  }

  /** The campaign's time is up. With no answer and no earlier result, that is an error. */
  private lastWord(): InputError | undefined {
    if (this.wasAnswered) return undefined;
    const text = `No worker answered before the time was up. ${HOW_TO_START}`;
    if (this.report.cases === 0 && this.report.failures.length === 0)
      return new InputError(`Nothing was checked. ${text}`);
    this.warn(text);
    return undefined;
  }

  private reviewSoon(): void {
    const again = (): void => void (this.closing || this.reviewSoon());
    this.reviewer = setTimeout(() => this.review().then(again, again), REVIEW_MS);
  }

  /** Events can be missed, and a Redis that restarts or is flushed forgets its jobs without any. */
  private async review(): Promise<void> {
    const overdue = [...this.offers].filter(([, { queuedAt }]) => performance.now() - queuedAt > REVIEW_MS);
    await Promise.all(overdue.map(([jobId]) => this.lookUp(jobId)));
    if (this.offers.size === 0 || performance.now() - this.silentSince < COUNT_AFTER_MS) return;
    // Some hosts forbid listing their clients.
    const workerCount = await this.queue.getWorkersCount().catch(() => undefined);
    const silenceMs = performance.now() - this.silentSince;
    if (workerCount === 0 && this.wasAnswered && silenceMs > SUSPECT_AFTER_MS)
      this.warn(`For a while no worker was connected, and no case ran. ${HOW_TO_START}`);
    else if (workerCount === 0 && !this.wasAnswered) this.say(`No worker is connected. ${HOW_TO_START}`);
    else if (!this.wasAnswered && silenceMs > SUSPECT_AFTER_MS) {
      const connected = workerCount ? `, of ${count(workerCount, "worker")} connected` : "";
      this.say(`No worker has answered yet${connected}. ${HOW_TO_START}`);
    }
  }

  private async lookUp(jobId: string): Promise<void> {
    const job = await this.queue.getJob(jobId);
    if (job?.finishedOn) this.answer(jobId, job.returnvalue ?? failed(job.failedReason));
    else if (job === undefined && this.offers.has(jobId)) {
      this.warn("Redis lost batches, as it does in a restart. They were offered again, and count once.");
      this.offers.get(jobId)?.settle();
    }
  }

  private say(text: string): void {
    if (!this.said.has(text) && !this.closing) this.listener.notice(text);
    this.said.add(text);
  }

  /** It bears on what the campaign has checked, so the report keeps it. */
  private warn(text: string): void {
    if (!this.report.notices.includes(text) && !this.closing) this.report.notices.push(text);
    this.say(text);
  }

  /** A job that a worker holds cannot be removed; it expires instead. */
  private withdraw(removing: Promise<unknown>): void {
    const done: Promise<unknown> = removing.catch(() => {}).then(() => this.withdrawals.delete(done));
    this.withdrawals.add(done);
  }

  private async shutDown(): Promise<void> {
    const { redis } = this.connection;
    clearTimeout(this.reviewer);
    for (const offer of this.offers.values()) offer.settle();
    if (redis.status === "ready") await briefly(Promise.all(this.withdrawals));
    await briefly(Promise.all([this.events.close(), this.queue.close()]));
    this.connection.disconnect();
  }
}

function failed(reason: string): InputError {
  return new InputError(`A batch failed on the queue: ${reason}`);
}
