/* Tells the player how each kind of operation becomes a call of one of the target's functions. */

import type { CallSpec } from "../../cases/calls/call-spec.ts";
import { type Candidate, candidatesFor, needsOf } from "../../cases/calls/choice.ts";
import {
  type Functions,
  madeMask,
  type Role as Parameter,
  QUERIES,
  type Signature,
  takenMask,
  viaNameOf,
  ZERO_FLAG,
} from "../../cases/calls/signature.ts";
import { CALLS, Op } from "../../cases/calls/table.ts";
import { InputError } from "../../cases/errors.ts";
import type { TargetInfo } from "../../cases/target-info.ts";
import { EFFECTS } from "../../model/effects.ts";
import type { Program } from "./build/program.ts";
import type { Channel } from "./channel.ts";
import type { ElfSymbol } from "./elf.ts";
import {
  type Binding,
  Ends,
  Hook,
  Limit,
  Need,
  newBinding,
  newLibrary,
  newSetup,
  ResizeToZero,
  Role,
  Subject,
  Trait,
} from "./protocol.ts";

/** A smaller static object is no heap. */
const LEAST_OBJECT_BYTES = 256;

/** What the log's events refer to. */
export interface Bound {
  /** The call that is really made, which may stand in for the operation's. */
  readonly kind: number;
  /** Empty for the usual function. */
  readonly via: string;
  readonly symbol: string;
}

/** The fields of a binding that follow from its call, and not from its function. */
type Use = Pick<Binding, "subject" | "ends" | "traits" | "needs" | "first" | "fallback" | "after">;

const NO_CALL: Omit<Bound, "symbol"> = { kind: -1, via: "" };
const AS_QUERY: Use = {
  subject: Subject.nothing,
  ends: Ends.nothing,
  traits: 0,
  needs: 0,
  first: -1,
  fallback: -1,
  after: -1,
};

export class Bindings {
  readonly bound: Bound[] = [];
  readonly records: Binding[] = [];
  readonly setup = newSetup();
  private readonly routes: Int16Array = new Int16Array(Limit.maxRoutes).fill(-1);
  /** The columns of `routes`. */
  private readonly viaNames: string[] = [""];
  private readonly vias: Uint8Array = new Uint8Array(Limit.maxVias);
  private readonly texts: Buffer[] = [];

  constructor(functions: Functions, { maxRequest, reallocZero }: Pick<TargetInfo, "maxRequest" | "reallocZero">) {
    const { setup } = this;
    for (const call of CALLS)
      this.bindCall(call, candidatesFor(functions, CALLS[call.kind === Op.allocGap ? Op.alloc : call.kind]));
    for (const query of QUERIES) {
      const signature = functions[query]?.[0];
      setup.hooks[Hook[query]] = signature ? this.bind(NO_CALL, signature) : -1;
    }
    setup.hooks[Hook.alloc] = this.routeOf(Op.alloc, "");
    setup.hooks[Hook.free] = this.routeOf(Op.free, "");
    setup.maxRequest = maxRequest ?? Number.POSITIVE_INFINITY;
    setup.resizeToZero = ResizeToZero[reallocZero ?? "unstated"];
    setup.zeroedTailsStay = Number(functions.rezalloc !== undefined);
  }

  /** The names and texts that bindings have places in. */
  get text(): Buffer {
    return Buffer.concat(this.texts);
  }

  /** `symbols` are the library's. A block that starts in one of its static objects must end there too. */
  install(channel: Channel, program: Program, symbols: readonly ElfSymbol[]): void {
    const large = symbols.filter(({ kind, size }) => kind === "object" && size >= LEAST_OBJECT_BYTES);
    const objects = large
      .sort((a, b) => b.size - a.size)
      .slice(0, Limit.maxObjects)
      .sort((a, b) => a.address - b.address);
    const library = newLibrary();
    library.path = this.addText(program.library);
    library.originalPath = this.addText(program.original);
    library.bindingCount = this.bound.length;
    library.objectCount = objects.length;
    if (this.text.length > Limit.textBytes) throw new InputError("The names of the target's functions are too long");
    channel.write("library", library.bytes);
    channel.write("setup", this.setup.bytes);
    channel.write("bindings", Buffer.concat(this.records.map(({ bytes }) => bytes)));
    channel.write("objects", Float64Array.from(objects.flatMap(({ address, size }) => [address, size])));
    channel.write("routes", this.routes);
    channel.write("text", this.text);
  }

  /** The binding that an operation starts with, or -1. */
  routeOf(kind: number, via: string): number {
    return this.routes[kind * Limit.maxVias + Math.max(0, this.viaNames.indexOf(via))];
  }

  /** The column for each function that a case names. One that the target lacks gets the usual function. */
  columnsFor(viaNames: readonly string[]): Uint8Array {
    for (let at = 1; at < viaNames.length; at++) this.vias[at] = Math.max(0, this.viaNames.indexOf(viaNames[at]));
    return this.vias;
  }

  /** The candidates get bindings in a row, each of which falls back on the next. */
  private bindCall(call: CallSpec, candidates: readonly Candidate[]): void {
    const afters = candidates.map(({ signature: { after, parameters } }) =>
      after === undefined ? -1 : this.bind(NO_CALL, { symbol: after, parameters }),
    );
    const [first, row] = [this.bound.length, call.kind * Limit.maxVias];
    if (candidates.length > 0) this.routes.fill(first, row, row + Limit.maxVias);
    for (const [at, candidate] of candidates.entries()) {
      const { made, signature } = candidate;
      // A reader would not guess an operator, or a function for further heaps, from the call's name.
      const isUsual = candidates.find((other) => other.made === made) === candidate;
      const isPlain = isUsual && !signature.takes && !signature.needs?.includes("furtherHeap");
      const index = this.bind({ kind: made.kind, via: isPlain ? "" : viaNameOf(signature) }, signature, {
        subject: Subject[made.subject],
        ends: Ends[made.ends],
        traits:
          (made.asksForBytes ? Trait.asksForBytes : 0) |
          (made.closesHeap ? Trait.closesHeap : 0) |
          (EFFECTS[made.effect].runsAlone ? Trait.runsAlone : 0) |
          (call.kind === Op.allocGap ? Trait.fillsGap : 0) |
          (call.hasCount ? Trait.counted : 0) |
          (made.gives("aligned") ? Trait.aligned : 0) |
          (made.zeroes ? Trait.zeroed : 0),
        needs: needsOf(candidate).reduce((mask, need) => mask | (1 << Need[need]), 0),
        first,
        fallback: at + 1 < candidates.length ? first + at + 1 : -1,
        after: afters[at],
      });
      if (made !== call || isUsual) continue;
      if (!this.viaNames.includes(viaNameOf(signature))) this.viaNames.push(viaNameOf(signature));
      this.routes[row + this.viaNames.indexOf(viaNameOf(signature))] = index;
    }
  }

  private bind(bound: Omit<Bound, "symbol">, signature: Signature, use: Use = AS_QUERY): number {
    const { symbol, parameters, text = "" } = signature;
    if (this.bound.length === Limit.maxBindings || parameters.length > Limit.maxArguments)
      throw new InputError(`The player has no room for ${symbol}: too many functions, or too many arguments`);
    const record = Object.assign(newBinding(), use);
    const takesProduct = (use.traits & Trait.counted) !== 0 && !parameters.includes("count");
    record.symbol = this.addText(symbol);
    record.traits |= parameters.includes("out") ? Trait.answersOut : 0;
    record.makes = madeMask(signature);
    record.takes = takenMask(signature);
    parameters.forEach((parameter, at) => {
      if (typeof parameter === "number") record.constants[at] = parameter;
      else record.roles[at] = roleOf(parameter, takesProduct);
      if (parameter === "text") record.constants[at] = this.addText(text);
      if (parameter === "flags" && use.traits & Trait.zeroed) record.constants[at] = ZERO_FLAG;
    });
    this.records.push(record);
    return this.bound.push({ ...bound, symbol }) - 1;
  }

  private addText(text: string): number {
    const place = this.texts.reduce((total, { length }) => total + length, 0);
    this.texts.push(Buffer.from(`${text}\0`));
    return place;
  }
}

function roleOf(parameter: Parameter, takesProduct: boolean): number {
  if (parameter === "start") return Role.block;
  return parameter === "size" && takesProduct ? Role.bytes : Role[parameter];
}
