import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import type * as BullMq from "bullmq";
import type { Redis } from "ioredis";
import { InputError, messageOf } from "../../cases/errors.ts";
import type { TargetInfo } from "../../cases/target-info.ts";
import type { BatchRequest } from "../executor.ts";
import { VERSION } from "../version.ts";

export const QUEUE_NAME = "allocheck";

/** A job. It names its target only to be recognised: a worker never loads anything because of it. */
export interface BatchJob {
  readonly target: string;
  readonly fingerprint: string;
  readonly request: BatchRequest;
}

/** The same wherever the same allocheck runs the same file with the same flags, whatever the file's path. */
export function fingerprintOf({ files = [], notices, ...info }: TargetInfo): string {
  const hash = createHash("sha256").update(JSON.stringify([VERSION, info]));
  for (const file of files) hash.update(readFileSync(file));
  return hash.digest("hex");
}

export interface Connection {
  readonly bullMq: typeof BullMq;
  readonly redis: Redis;
}

/** Fails at once if Redis cannot be reached. Once connected, it reconnects by itself. */
export async function connect(url: string): Promise<Connection> {
  // Only the host goes into messages: the URL may hold a password.
  const address = URL.canParse(url) ? new URL(url) : undefined;
  if (!address || !/^rediss?:$/.test(address.protocol) || address.hostname === "")
    throw new InputError("--queue must be a URL such as redis://HOST:6379");
  const [bullMq, { Redis }] = await Promise.all([import("bullmq"), import("ioredis")]).catch(() => {
    throw new InputError(
      "--queue needs the optional packages bullmq and ioredis. Install them: npm install bullmq ioredis",
    );
  });
  const redis = new Redis(url, { lazyConnect: true, maxRetriesPerRequest: null, connectTimeout: 5000 });
  let reason: unknown;
  redis.on("error", (error) => {
    reason ??= error;
  });
  try {
    await redis.connect();
  } catch (error) {
    redis.disconnect();
    throw new InputError(`Cannot reach Redis at ${address.host}: ${messageOf(reason ?? error)}`);
  }
  return { bullMq, redis };
}

/** BullMQ waits for Redis for ever, and shutting down must not. */
export async function briefly(work: Promise<unknown>): Promise<void> {
  await Promise.race([work.catch(() => {}), new Promise((resolve) => setTimeout(resolve, 2000).unref())]);
}
