import { type ChildProcess, spawn } from "node:child_process";
import { closeSync, fstatSync, ftruncateSync, openSync, readSync, writeSync, writevSync } from "node:fs";
import type { Socket } from "node:net";
import { InputError, messageOf } from "../../cases/errors.ts";
import type { Operations } from "../../cases/operations.ts";
import { environmentFor, type Program } from "./build/program.ts";
import {
  AT,
  EVENT_BYTES,
  EventReader,
  type Job,
  Limit,
  newJob,
  newReply,
  type Part,
  type Reply,
  ReplyType,
  SHARED_BYTES,
} from "./protocol.ts";

const OUTPUT_TAIL_BYTES = 32_768;
/** Clears what the last player left, up to the first byte of its stack. */
const NO_CRASH = new Uint8Array(AT.stack + 1 - AT.crash);

/** The runner cannot be started or reached on this system. */
export class NoRunner extends InputError {}

/**
 * One supervisor, and through it one player process at a time. Every method is synchronous, and none waits for long:
 * while a job runs, the supervisor sends a beat every 20 ms.
 */
export class Channel {
  readonly job: Job = newJob();
  /** The last one. */
  readonly reply: Reply = newReply();
  readonly events: EventReader = new EventReader(new ArrayBuffer(Limit.logEvents * EVENT_BYTES));
  /** The player has had no job yet. */
  isFresh = true;
  /** The player owes a reply, or waits to be told to go on. */
  isBusy = false;
  private readonly supervisor: ChildProcess;
  private readonly files: Readonly<Record<"shared" | "output" | "jobs" | "replies", number>>;
  private generation = 1;
  private eventsRead = 0;

  private constructor(supervisor: ChildProcess, greeting: string) {
    const [shared, output, jobs, replies, sharedBytes] = greeting.split(" ").slice(1).map(Number);
    if (sharedBytes !== SHARED_BYTES) throw new Error(`The runner shares ${sharedBytes} bytes, not ${SHARED_BYTES}`);
    const open = (file: number, mode: string): number => openSync(`/proc/${supervisor.pid}/fd/${file}`, mode);
    this.supervisor = supervisor;
    this.files = {
      shared: open(shared, "r+"),
      output: open(output, "r+"),
      jobs: open(jobs, "w"),
      replies: open(replies, "r"),
    };
  }

  static async open(program: Program): Promise<Channel> {
    // In a session of its own, it gets no Ctrl-C; it ends with this process.
    const supervisor = spawn(program.runner, [String(process.pid)], {
      env: environmentFor(program),
      stdio: ["ignore", "pipe", "pipe"],
      detached: true,
    });
    let [output, errors] = ["", ""];
    try {
      const greeting = await new Promise<string>((resolve, reject) => {
        supervisor.stderr.on("data", (chunk) => {
          errors += chunk;
        });
        supervisor.stdout.on("data", (chunk) => {
          output += chunk;
          const line = /^ready .*(?=\n)/m.exec(output);
          if (line) resolve(line[0]);
        });
        supervisor
          .on("error", reject)
          .on("close", (status, signal) => reject(errors.trim() || `it ended with ${signal ?? status}`));
      });
      for (const handle of [supervisor, supervisor.stdout as Socket, supervisor.stderr as Socket]) handle.unref();
      return new Channel(supervisor, greeting);
    } catch (error) {
      supervisor.kill("SIGKILL");
      throw new NoRunner(`allocheck's runner does not start: ${messageOf(error)}`);
    }
  }

  get supervisorId(): number {
    return this.supervisor.pid as number;
  }

  write(part: Part, data: NodeJS.ArrayBufferView): void {
    writeSync(this.files.shared, data, 0, data.byteLength, AT[part]);
  }

  /** `place` is for a part that is an array of such structs. */
  read<Into extends { readonly bytes: Uint8Array }>(part: Part, into: Into, place = 0): Into {
    const { length } = into.bytes;
    readSync(this.files.shared, into.bytes, 0, length, AT[part] + place * length);
    return into;
  }

  /** `vias` has the column in the routes of each of the case's `viaNames`. */
  writeSlice({ ids, sizes, details, rests, kinds, heaps, threads, vias: places }: Operations, vias: Uint8Array): void {
    writevSync(this.files.shared, [vias, ids, sizes, details, rests, kinds, heaps, threads, places], AT.vias);
  }

  /** Also tells a player whose log was full to go on. */
  send(): void {
    if (this.isFresh) {
      ftruncateSync(this.files.output);
      this.write("crash", NO_CRASH);
    }
    this.job.generation = this.generation;
    this.job.serial = (this.job.serial + 1) % 2 ** 30;
    this.isFresh = false;
    this.isBusy = true;
    this.eventsRead = 0;
    writeSync(this.files.jobs, this.job.bytes);
  }

  /** Waits for the next reply, and returns its type. */
  receive(): number {
    const { reply } = this;
    do {
      if (this.readReply() === 0) throw new InputError("allocheck's runner was ended from outside");
    } while (reply.generation !== this.generation);
    const type = reply.type;
    this.isBusy = type === ReplyType.beat || type === ReplyType.full;
    if (type >= ReplyType.died) this.turnToNextPlayer();
    return type;
  }

  /** Loads what has been logged up to the last reply, and not been read yet, into `events`. Returns how many. */
  readEvents(): number {
    const count = this.reply.events - this.eventsRead;
    if (count <= 0 || this.reply.serial !== this.job.serial) return 0;
    readSync(this.files.shared, this.events.bytes, 0, count * EVENT_BYTES, AT.log + this.eventsRead * EVENT_BYTES);
    this.eventsRead += count;
    return count;
  }

  /** The end of what the player has printed. */
  output(): string {
    const { size } = fstatSync(this.files.output);
    const data = Buffer.alloc(Math.min(size, OUTPUT_TAIL_BYTES));
    return data.toString("utf8", 0, readSync(this.files.output, data, 0, data.length, size - data.length));
  }

  /** Ends the player, unless it is new. */
  renew(): void {
    if (this.isFresh) return;
    this.write("condemned", Float64Array.of(this.generation));
    this.supervisor.kill("SIGUSR1");
    // Until it is gone, it may still write to what the next job is about to use.
    while (this.receive() < ReplyType.died);
  }

  /** The supervisor first ends all that the target has started. */
  close(): void {
    this.supervisor.kill("SIGTERM");
    for (const file of Object.values(this.files)) closeSync(file);
  }

  private readReply(): number {
    for (;;) {
      try {
        return readSync(this.files.replies, this.reply.bytes, 0, this.reply.bytes.length, null);
      } catch (error) {
        if ((error as { code?: string }).code !== "EINTR") throw error;
      }
    }
  }

  private turnToNextPlayer(): void {
    this.generation++;
    this.isFresh = true;
  }
}
