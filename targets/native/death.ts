/* What it means that a player process has ended. */
import { constants } from "node:os";
import type { Block } from "../../model/block.ts";
import { DELIBERATE_ENDS, symptomOf } from "../../properties/crash.ts";
import { stuck } from "../../properties/hang.ts";
import { failedOwnCheck } from "../../properties/integrity.ts";
import { describeBlock, hex, type QuotedSymptom, quoted, Violation } from "../../properties/violation.ts";
import { bytes, outsideArena, type Regions } from "../c/regions.ts";
import type { Channel } from "./channel.ts";
import { EventReader, Limit, newCrash, newThreadState, Place, ReplyType, Stage } from "./protocol.ts";
import type { Frame, Symbolizer } from "./stack.ts";
import { RACE_REPORT, raceReport } from "./threads/race-report.ts";

const SHOWN_OUTPUT_LENGTH = 1000;
const NEAR_BYTES = 2 ** 16;
const SIGNAL_NAMES = new Map(
  Object.entries(constants.signals)
    .reverse()
    .map(([name, number]) => [number, name]),
);
const ADDRESS_REPORT = /ERROR: (\w+Sanitizer): (.*?)(?: on (?:unknown )?address \S+)?(?: at pc .*| \(pc .*)?$/m;
const UNDEFINED_REPORT = /^(.*?):? runtime error: (.*)$/m;
const PLACES: Readonly<Record<number, string>> = {
  [Stage.loading]: " while the library was loaded",
  [Stage.init]: " in the init function",
  [Stage.creating]: " in allocheck_create",
  [Stage.sizing]: " when asked for the block's usable size",
  [Stage.counting]: " in allocheck_live_blocks",
  [Stage.checking]: " in allocheck_check",
};

/** What a player has left behind. It must be read before the next one gets a job. */
export class Death {
  /** A `ReplyType`. */
  readonly type: number;
  /** A signal's name, or "exit". */
  readonly cause: string;
  readonly stage: number;
  /** The call in progress, or the last one. */
  readonly call: EventReader;
  /** It ended the process on purpose in a call for which a system call was made to fail. */
  readonly gaveUpAtFault: boolean;
  readonly output: string;
  private readonly status: number;
  private readonly address: number;
  private readonly place: number;
  private readonly touchedId: number;
  private readonly stack: string;
  private readonly hangMs: number;
  private readonly maxResidentBytes: number;

  constructor(channel: Channel) {
    const crash = channel.read("crash", newCrash());
    const thread = channel.read("threads", newThreadState(), crash.thread);
    const signal = crash.signal || channel.reply.signal;
    this.type = channel.reply.type;
    this.cause = signal === 0 ? "exit" : (SIGNAL_NAMES.get(signal) ?? `signal ${signal}`);
    this.stage = thread.stage;
    this.call = new EventReader(thread.bytes.buffer).moveTo(0);
    this.output = channel.output().trim();
    this.gaveUpAtFault = thread.hasSystemFault !== 0 && this.isDeliberate;
    this.status = channel.reply.status;
    this.address = crash.address;
    this.place = crash.signal === 0 ? Place.nowhere : crash.place;
    this.touchedId = thread.touchedId;
    this.stack = channel
      .read("stack", { bytes: Buffer.alloc(Limit.stackBytes) })
      .bytes.toString()
      .split("\0")[0];
    this.hangMs = channel.job.hangMs;
    this.maxResidentBytes = channel.job.maxResidentBytes;
  }

  get isDeliberate(): boolean {
    return this.type === ReplyType.died && DELIBERATE_ENDS.includes(this.cause) && !this.isSanitizers;
  }

  get isSanitizers(): boolean {
    return (
      DELIBERATE_ENDS.includes(this.cause) &&
      [ADDRESS_REPORT, UNDEFINED_REPORT, RACE_REPORT].some((report) => report.test(this.output))
    );
  }

  /** How it ended, and what it had printed. */
  describe(detail = ""): string {
    const how = this.cause === "exit" ? `exited with status ${this.status}` : `was killed by ${this.cause}`;
    const output = this.output.slice(-SHOWN_OUTPUT_LENGTH);
    return `the process ${how}${PLACES[this.stage] ?? ""}${detail}${output && `; its last output was:\n${output}`}`;
  }

  violation(symbolizer: Symbolizer, regions: Regions, blocks: readonly Block[]): Violation {
    const { address, place } = this;
    const frames =
      this.stage === Stage.touching ? [] : symbolizer.frames(this.stack, !DELIBERATE_ENDS.includes(this.cause));
    const stack = frames.length > 0 ? frames.map(({ text }) => text) : undefined;
    if (this.type === ReplyType.stuck) return stuck(this.hangMs, stack);
    if (this.type === ReplyType.bloated) {
      const message = `the process grew past ${Math.round(this.maxResidentBytes / 2 ** 20)} MiB (see --max-memory), far more than was asked for`;
      return new Violation("crash", "memory", message, undefined, stack);
    }
    if (this.isSanitizers && RACE_REPORT.test(this.output)) return raceReport(this.output, symbolizer);
    if (this.isSanitizers) return this.sanitizerReport(frames, stack);
    const evidence = place === Place.nowhere || address < 0 ? undefined : { start: address, end: address + 1, ids: [] };
    const touched = this.stage === Stage.touching && blocks.find(({ id }) => id === this.touchedId);
    if (touched) {
      const message = `${describeBlock(touched)} cannot be used: touching it raised ${this.cause}${evidence ? ` at ${hex(address)}` : ""}`;
      return new Violation("bounds", "outside-memory", message, {
        start: touched.start,
        end: touched.end,
        ids: [touched.id],
      });
    }
    if (place === Place.byArena && regions.distanceTo(address) < NEAR_BYTES)
      return outsideArena(
        this.describe(` on touching ${hex(address)}, ${regions.describePlace(address)}`),
        address,
        stack,
      );
    if (place === Place.givenBack) {
      const message = this.describe(` on touching ${hex(address)}, in memory that it had given back to the system`);
      return new Violation("integrity", withFunction("given-back", frames), message, evidence, stack);
    }
    if (this.stage === Stage.checking && this.isDeliberate) return failedOwnCheck(`failed: ${this.describe()}`, stack);
    const symptom =
      place === Place.stack ? "stack-overflow" : quoted(withFunction(this.cause, frames) + this.assertion());
    return new Violation("crash", symptom, this.describe(this.describeAddress(blocks)), evidence, stack);
  }

  private describeAddress(blocks: readonly Block[]): string {
    const { address, place } = this;
    if (place === Place.nowhere) return this.cause === "SIGSEGV" ? " on using an address that cannot exist" : "";
    if (place === Place.stack) return " when its stack overflowed";
    if (address < 0) {
      const near = address > -NEAR_BYTES ? ", as if MAP_FAILED were a pointer" : "";
      return ` on touching 0x${BigInt.asUintN(64, BigInt(address)).toString(16)}${near}`;
    }
    const distance = ({ start, end }: Block): number => Math.max(start - address, address - end + 1, 0);
    const nearest = blocks.reduce<Block | undefined>(
      (best, block) => (distance(block) < (best ? distance(best) : NEAR_BYTES) ? block : best),
      undefined,
    );
    const at = ` on touching ${hex(address)}`;
    if (nearest === undefined)
      return address < NEAR_BYTES
        ? `${at}, through a null pointer`
        : place === Place.byMapping
          ? `${at}, just outside memory that it has mapped`
          : at;
    const { start, end } = nearest;
    const side =
      address < start
        ? `${bytes(start - address)} before`
        : address >= end
          ? `${address === end ? "just" : bytes(address - end)} past the end of`
          : "in";
    return `${at}, ${side} ${describeBlock(nearest)}`;
  }

  /** Two assertions in one function are two bugs. */
  private assertion(): string {
    const [, text] = /Assertion [`'](.*)' failed\.$/.exec(this.output) ?? [];
    return text === undefined ? "" : `: ${symptomOf(text)}`;
  }

  private sanitizerReport(frames: readonly Frame[], stack: string[] | undefined): Violation {
    const [, where, what] = UNDEFINED_REPORT.exec(this.output) ?? [];
    if (what !== undefined) {
      const symptom = withFunction(symptomOf(what).split(/ of | for |:/)[0], frames);
      return new Violation("sanitizer", symptom, `UndefinedBehaviorSanitizer: ${what}, at ${where}`, undefined, stack);
    }
    const [, tool, kind] = ADDRESS_REPORT.exec(this.output) ?? [];
    const access = /^((?:READ|WRITE) of size \d+ at \S+)/m.exec(this.output)?.[1];
    const location = /^0x[\da-f]+ is located .*$/m.exec(this.output)?.[0];
    const owner = this.stage === Stage.touching ? `when block #${this.touchedId} was used by its owner` : undefined;
    const message = [`${tool}: ${kind}`, access, owner, location].filter(Boolean).join("; ");
    return new Violation(
      "sanitizer",
      withFunction(symptomOf(kind.split(/[: ]/)[0]), frames),
      message,
      undefined,
      stack,
    );
  }
}

/** Failures in different functions are taken for different bugs. */
function withFunction(symptom: string, frames: readonly Frame[]): QuotedSymptom {
  const helper = /assert|abort|fatal|panic|error|^(\w+_)?(die|fail)/i;
  const name = frames.find((frame) => frame.isTarget && frame.name !== undefined && !helper.test(frame.name))?.name;
  return quoted(name === undefined ? symptom : `${symptom} in ${name.slice(0, 80)}`);
}
