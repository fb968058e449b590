import { isDeepStrictEqual } from "node:util";
import type { Config } from "../../cases/config.ts";
import { Bindings } from "./bindings.ts";
import { Channel } from "./channel.ts";
import { Step } from "./protocol.ts";
import { Symbolizer } from "./stack.ts";
import type { NativeTarget } from "./target.ts";

/** A channel that is set up for a target, and knows whether its player is fit for another case. */
export class Connection {
  readonly target: NativeTarget;
  readonly channel: Channel;
  readonly bindings: Bindings;
  readonly symbolizer: Symbolizer;
  readonly maxResidentBytes: number;
  private isFit = false;
  private environment: Config["env"] = undefined;

  private constructor(target: NativeTarget, channel: Channel, symbolizer: Symbolizer, maxResidentBytes: number) {
    this.target = target;
    this.channel = channel;
    this.bindings = new Bindings(target.functions, target.info);
    this.symbolizer = symbolizer;
    this.maxResidentBytes = maxResidentBytes;
    this.bindings.install(channel, target.program, target.symbols);
  }

  static async open(
    target: NativeTarget,
    maxResidentBytes: number,
    symbolizer = new Symbolizer(target.program),
  ): Promise<Connection> {
    return new Connection(target, await Channel.open(target.program), symbolizer, maxResidentBytes);
  }

  /** Whether the next case gets a process in which no other has run. */
  isNewFor({ env }: Config): boolean {
    return !this.isFit || (env !== this.environment && !isDeepStrictEqual(env, this.environment));
  }

  /** The next case gets a new process. */
  retire(): void {
    this.isFit = false;
  }

  /** Returns the steps that a case's first job starts with. */
  begin(config: Config): number {
    if (this.isNewFor(config)) this.channel.renew();
    this.isFit = false;
    this.environment = config.env;
    return Step.begin | (this.channel.isFresh && this.target.canReturnToStart ? Step.keepStart : 0);
  }

  end(hasPassed: boolean, liveCount: number): void {
    const { reply } = this.channel;
    const isEmpty = liveCount === 0 || reply.canReturn !== 0 || this.target.arena !== undefined;
    this.isFit = hasPassed && isEmpty && reply.residentBytes < this.maxResidentBytes / 3;
  }
}
