import { Op } from "../../cases/calls/table.ts";
import type { Config } from "../../cases/config.ts";
import { OperationsWriter } from "../../cases/operations.ts";
import { REFUSED } from "../../cases/trace.ts";
import { type ProbedHeap, ProbeFailure } from "../../engine/probe.ts";
import { UNLIMITED } from "./budget.ts";
import type { Connection } from "./connection.ts";
import { Death } from "./death.ts";
import { prepareJobs } from "./jobs.ts";
import { EventType, Limit, ReplyType, Step } from "./protocol.ts";

const MAX_BLOCKS = 2 ** 15;
const HANG_MS = 900;
const PATIENCE_MS = 20;
/** Stands for a block that the target would give, but only slowly. */
const NOT_WAITED_FOR = 2 ** 48;

/** The heap has ended, or failed. Generated cases will find that too, and report it. */
export class HeapLost extends ProbeFailure {
  readonly death: Death | undefined;

  constructor(death?: Death) {
    super(death?.type === ReplyType.stuck);
    this.death = death;
  }
}

/** A fresh heap in the runner, asked one question at a time. Its blocks are not written, and its frees wait for the next question. */
export class RunnerHeap implements ProbedHeap {
  readonly usableSize: ((pointer: number) => number) | undefined;
  /** Of the last call. */
  private answer = { value: 0, extra: 0 };
  private readonly connection: Connection;
  private readonly config: Config;
  /** Requests from this size on are taken to be granted. The heaps of one probe share it. */
  private readonly slow: { bytes: number };
  private readonly blocks: Map<number, { id: number; usableSize: number }> = new Map();
  private waiting: OperationsWriter = new OperationsWriter(8);
  private hasBegun = false;
  private nextId = 0;

  constructor(connection: Connection, config: Config, slow: { bytes: number } = { bytes: Number.POSITIVE_INFINITY }) {
    this.connection = connection;
    this.config = config;
    this.slow = slow;
    this.usableSize =
      connection.target.functions.usableSize && ((pointer) => this.blocks.get(pointer)?.usableSize ?? 0);
  }

  memorySize(): number {
    return this.config.arenaSize ?? 0;
  }

  take(size: number): number {
    if (size >= this.slow.bytes) return NOT_WAITED_FOR;
    const id = this.nextId++;
    try {
      this.ask(Op.alloc, id, size);
    } catch (thrown) {
      if (!(thrown instanceof HeapLost) || thrown.death?.type !== ReplyType.costly) throw thrown;
      this.slow.bytes = size;
      return NOT_WAITED_FOR;
    }
    const { value: pointer, extra: usableSize } = this.answer;
    if (pointer === 0) return REFUSED;
    this.blocks.set(pointer, { id, usableSize });
    return pointer;
  }

  free(pointer: number): void {
    const block = this.blocks.get(pointer);
    if (this.blocks.delete(pointer)) this.waiting.add(Op.free, block?.id ?? 0, 0, 0);
    if (this.waiting.length === Limit.sliceOperations / 2) this.flush();
  }

  /** What the function that is bound to `poke` returns. */
  poke(): number {
    this.ask(Op.poke, 0, 0);
    return this.answer.extra;
  }

  dispose(): void {
    if (this.waiting.length > 0) this.flush();
    if (this.hasBegun) this.connection.end(true, this.blocks.size);
  }

  /** Makes the calls that are waiting, and before them the heap. Throws `HeapLost`. */
  flush(furtherSteps = 0): void {
    const { connection, config } = this;
    const { channel } = connection;
    const operations = this.waiting.finish();
    this.waiting = new OperationsWriter(8);
    channel.job.steps = Step.play | furtherSteps | (this.hasBegun ? 0 : connection.begin(config));
    const [options, allowance] = [
      { hangMs: HANG_MS, writeOnly: [], recycle: true },
      { ...UNLIMITED, patienceMs: PATIENCE_MS },
    ];
    prepareJobs(channel, connection.target, {
      config,
      operationCount: MAX_BLOCKS,
      options,
      allowance,
      maxResidentBytes: connection.maxResidentBytes,
    });
    channel.job.firstIndex = 0;
    channel.job.count = operations.length;
    channel.job.rounds = 1;
    channel.writeSlice(operations, connection.bindings.columnsFor([]));
    channel.send();
    let type: number;
    do {
      type = channel.receive();
      for (let [place, count] = [0, channel.readEvents()]; place < count; place++) {
        const { type, value, extra } = channel.events.moveTo(place);
        if (type === EventType.call) this.answer = { value, extra };
      }
      if (type === ReplyType.full) channel.send();
    } while (channel.isBusy);
    this.hasBegun = type === ReplyType.done;
    if (this.hasBegun) return;
    this.blocks.clear();
    throw new HeapLost(type >= ReplyType.died ? new Death(channel) : undefined);
  }

  private ask(kind: number, id: number, size: number): void {
    this.answer = { value: 0, extra: 0 };
    this.waiting.add(kind, id, size, 0);
    this.flush();
  }
}
