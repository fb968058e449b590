import { setTimeout as sleep } from "node:timers/promises";
import type * as BullMq from "bullmq";
import type { Redis } from "ioredis";
import { InputError, messageOf } from "../../cases/errors.ts";
import type { BatchRequest } from "../executor.ts";

export const QUEUE_NAME = "allocheck";
const CONNECT_MS = 5000;
const RETRY_MS = 250;
const BRIEF_MS = 1000;

/** A job. It names its target only to be recognised: a worker never loads anything because of it. */
export interface BatchJob {
  readonly target: string;
  readonly fingerprint: string;
  readonly request: BatchRequest;
}

export interface Connection {
  readonly bullMq: typeof BullMq;
  readonly redis: Redis;
  /** All of the URL that goes into messages: the rest may hold a password. */
  readonly host: string;
  /** Also ends the further connections that BullMQ has opened, which would keep trying a Redis that is down. */
  disconnect(): void;
}

function parseUrl(url: string): URL {
  const address = URL.canParse(url) ? new URL(url) : undefined;
  // A / ? or # ends the URL's host early, and what is then taken for the host is part of the password.
  const isCutShort = /^[^?#]*@|^[^=]*@/.test(`${address?.pathname}${address?.search}${address?.hash}`);
  if (!address || !/^rediss?:$/.test(address.protocol) || address.hostname === "" || isCutShort)
    throw new InputError(
      "--queue must be a URL such as redis://HOST:6379 or redis://:PASSWORD@HOST. In a password, write / ? # as %2F %3F %23",
    );
  for (const part of ["username", "password"] as const) {
    try {
      decodeURIComponent(address[part]);
    } catch {
      // It was not percent-encoded, so each % stands for itself.
      address[part] = address[part].replaceAll("%", "%25");
    }
  }
  return address;
}

/** Fails at once if Redis cannot be reached. Once connected, it reconnects by itself. */
export async function connect(url: string): Promise<Connection> {
  const { href, host } = parseUrl(url);
  const [bullMq, { Redis }] = await Promise.all([import("bullmq"), import("ioredis")]).catch(() => {
    throw new InputError(
      "--queue needs the optional packages bullmq and ioredis. Install them: npm install bullmq ioredis",
    );
  });
  let isOver = false;
  const redis = new Redis(href, {
    lazyConnect: true,
    maxRetriesPerRequest: null,
    connectTimeout: CONNECT_MS,
    disconnectTimeout: RETRY_MS,
    retryStrategy: () => (isOver ? null : RETRY_MS),
  });
  const disconnect = (): void => {
    isOver = true;
    redis.disconnect();
  };
  let reason: unknown;
  redis.on("error", (error) => {
    reason ??= error;
  });
  const silence = sleep(CONNECT_MS, undefined, { ref: false }).then(() => Promise.reject("it does not answer"));
  try {
    await Promise.race([redis.connect(), silence]);
  } catch (error) {
    disconnect();
    throw new InputError(`Cannot reach Redis at ${host}: ${messageOf(reason ?? error)}`);
  }
  return { bullMq, redis, host, disconnect };
}

/** BullMQ waits for Redis for ever, and shutting down must not. */
export async function briefly(work: Promise<unknown>): Promise<void> {
  const timer = new AbortController();
  await Promise.race([work, sleep(BRIEF_MS, undefined, { signal: timer.signal })]).catch(() => {});
  timer.abort();
}
