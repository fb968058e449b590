import { type ChildProcess, fork } from "node:child_process";
import { randomUUID } from "node:crypto";
import { closeSync, openSync, readFileSync, unlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { InputError } from "../../cases/errors.ts";
import { quoted, type Symptom } from "../../properties/violation.ts";
import { fairStopwatch } from "../clock.ts";
import { type LastWords, prepareBlackBox, readBeatCount, readLastWords, setStopWish } from "./black-box.ts";
import { guard } from "./guard.ts";
import { NeedsPreload, type Reply, type WorkerApi } from "./protocol.ts";

const POLL_MS = 20;
const OUTPUT_TAIL_LENGTH = 1500;

/** How a worker ended, if it did in the middle of a request. */
export class Death {
  /** `stuck`, `memory`, `exit`, or a signal's name. */
  readonly symptom: Symptom;
  readonly message: string;
  readonly lastWords: LastWords;

  constructor(symptom: Symptom, message: string, lastWords: LastWords) {
    this.symptom = symptom;
    this.message = message;
    this.lastWords = lastWords;
  }
}

/** One worker, and the watch kept on it while it serves a request. */
export class WorkerProcess {
  private readonly child: ChildProcess;
  private readonly blackBox: number;
  private readonly ended: Promise<Death>;
  private output = "";
  private verdict: { symptom: Symptom; message: string } | undefined = undefined;
  private pending: { resolve(reply: Reply): void; reject(death: Death): void } | undefined = undefined;
  private death: Death | undefined = undefined;

  constructor(entry: URL, preload: string | undefined) {
    const path = join(tmpdir(), `allocheck-${randomUUID()}`);
    this.blackBox = openSync(path, "wx+", 0o600);
    // Unlinked at once, it vanishes however this process ends.
    unlinkSync(path);
    prepareBlackBox(this.blackBox);
    // Reading extra certificates would double the start-up time of a process that never uses them.
    const { NODE_EXTRA_CA_CERTS, ...env } = process.env;
    if (preload !== undefined) env.LD_PRELOAD = [preload, env.LD_PRELOAD].filter(Boolean).join(":");
    this.child = fork(entry, {
      env,
      // A larger nursery lets a whole case die young.
      execArgv: ["--min-semi-space-size=16", "--max-semi-space-size=16", "--max-old-space-size=16384"],
      serialization: "advanced",
      stdio: ["ignore", "pipe", "pipe", "ipc", this.blackBox],
      // In its own process group, it does not get the Ctrl-C that is meant for its parent.
      detached: process.platform !== "win32",
    });
    guard(this.child);
    for (const stream of [this.child.stdout, this.child.stderr]) {
      stream?.on("data", (chunk: Buffer) => {
        this.output = (this.output + chunk.subarray(-OUTPUT_TAIL_LENGTH).toString()).slice(-OUTPUT_TAIL_LENGTH);
      });
    }
    this.child.on("message", (reply: Reply) => reply?.allocheck === true && this.pending?.resolve(reply));
    this.ended = new Promise((resolve) => {
      let grace: NodeJS.Timeout | undefined;
      const end = (code: number | null, signal: string | null): void => {
        clearTimeout(grace);
        resolve(this.bury(code, signal));
      };
      // Its last output may come after `exit`; a process of its own may keep the pipes open for good.
      this.child.on("close", end).on("exit", (code, signal) => {
        grace = setTimeout(end, 100, code, signal);
      });
      this.child.on("error", (error) => this.child.pid === undefined && end(null, error.message));
    });
  }

  get isAlive(): boolean {
    return this.death === undefined && this.verdict === undefined;
  }

  /** Known on Linux only; 0 elsewhere. */
  get residentBytes(): number {
    try {
      return 1024 * Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${this.child.pid}/status`, "latin1"))?.[1] ?? 0);
    } catch {
      return 0;
    }
  }

  /** Rejects with a `Death` if the worker ends, gives no sign of life for `stallMs`, or outgrows `maxBytes`. */
  async call<Method extends keyof WorkerApi>(
    method: Method,
    parameters: Parameters<WorkerApi[Method]>,
    stallMs: number,
    maxBytes: number,
  ): Promise<Awaited<ReturnType<WorkerApi[Method]>>> {
    if (this.death) throw this.death;
    const watch = this.watch(stallMs, maxBytes, method === "load" || method === "inspect");
    this.output = method === "load" ? this.output : "";
    try {
      const reply = await new Promise<Reply>((resolve, reject) => {
        this.pending = { resolve, reject };
        this.child.send({ method, parameters }, () => {});
      });
      if ("value" in reply) return reply.value as Awaited<ReturnType<WorkerApi[Method]>>;
      if ("preload" in reply) throw new NeedsPreload(reply.preload);
      throw reply.exitCode === undefined
        ? new Error(`In a worker: ${reply.error}`)
        : new InputError(reply.error, reply.exitCode);
    } finally {
      this.pending = undefined;
      clearInterval(watch);
    }
  }

  /** A shrink looks at this between two attempts. */
  wishToStop(wishes: boolean): void {
    if (this.death === undefined) setStopWish(this.blackBox, wishes);
  }

  async stop(): Promise<void> {
    // Coverage is only written by a process that exits by itself.
    if (process.env.NODE_V8_COVERAGE && this.child.connected && !this.pending) this.child.disconnect();
    else this.kill(quoted("stopped"), "the worker was stopped");
    await this.ended;
  }

  private watch(stallMs: number, maxBytes: number, isSetUp: boolean): NodeJS.Timeout {
    // Setting up gives no sign of life, and takes many times as long on a busy machine.
    const stopwatch = isSetUp ? fairStopwatch(this.child.pid) : undefined;
    let lastBeat = -1;
    let polls = 0;
    let silentPolls = 0;
    // Polls are counted rather than time, so that a suspended or overloaded parent convicts nobody.
    return setInterval(() => {
      if (this.death) return;
      const beat = readBeatCount(this.blackBox);
      silentPolls = beat === lastBeat ? silentPolls + 1 : 0;
      lastBeat = beat;
      if (silentPolls * POLL_MS >= stallMs && (stopwatch?.() ?? stallMs) >= stallMs / 2)
        this.kill("stuck", "the worker got stuck");
      else if (++polls % 3 === 0 && this.residentBytes > maxBytes) {
        this.kill("memory", `the process grew past ${Math.round(maxBytes / 2 ** 20)} MiB (see --max-memory)`);
      }
    }, POLL_MS);
  }

  private kill(symptom: Symptom, message: string): void {
    this.verdict ??= { symptom, message };
    this.child.kill("SIGKILL");
  }

  private bury(code: number | null, signal: string | null): Death {
    if (this.death) return this.death;
    const { symptom, message } = this.verdict ?? {
      symptom: quoted(signal ?? "exit"),
      message: signal ? `the process was killed by ${signal}` : `the process exited with status ${code}`,
    };
    const output = this.output.trim();
    this.death = new Death(
      symptom,
      output ? `${message}; its last output was:\n${output}` : message,
      readLastWords(this.blackBox),
    );
    closeSync(this.blackBox);
    for (const stream of [this.child.stdout, this.child.stderr]) stream?.destroy();
    this.pending?.reject(this.death);
    return this.death;
  }
}
