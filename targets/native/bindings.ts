/* Tells the runner how each kind of operation becomes a call of one of the target's functions. */
import type { Effect as CallEffect, CallSpec } from "../../cases/calls/call-spec.ts";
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
import type { Channel } from "./channel.ts";
import type { ElfSymbol } from "./elf.ts";
import { BindingField, Effect, Hook, Limit, Need, ResizeToZero, Role, Setup, Trait } from "./protocol.ts";

const EFFECTS: Readonly<Partial<Record<CallEffect, number>>> = {
  creates: Effect.create,
  resizes: Effect.resize,
  frees: Effect.free,
  "ends-request": Effect.reset,
  "opens-heap": Effect.heapNew,
  "merges-heap": Effect.heapDelete,
  "drops-heap": Effect.heapDestroy,
  "adds-region": Effect.addRegion,
};
/** A smaller static object is no heap. */
const LEAST_OBJECT_BYTES = 256;

/** What the log's events refer to. */
export interface Bound {
  /** The call that is really made, which may stand in for the operation's. */
  readonly kind: number;
  /** Empty for the usual function. */
  readonly via: string;
}

/** The fields of a binding that follow from its call, and not from its function. */
type Use = Readonly<Record<"effect" | "traits" | "needs" | "first" | "fallback" | "after", number>>;

const NO_CALL: Bound = { kind: -1, via: "" };
const AS_QUERY: Use = { effect: Effect.none, traits: 0, needs: 0, first: -1, fallback: -1, after: -1 };

export class Bindings {
  readonly bound: Bound[] = [];
  private readonly fields: number[] = [];
  private readonly routes: Int16Array = new Int16Array(Limit.maxKinds * Limit.maxVias).fill(-1);
  private readonly setup: Float64Array = new Float64Array(Setup.fields).fill(-1);
  /** The columns of `routes`. */
  private readonly viaNames: string[] = [""];
  private readonly vias: Uint8Array = new Uint8Array(Limit.maxVias);
  private readonly texts: Buffer[] = [];

  constructor(
    functions: Functions,
    library: string,
    { maxRequest, reallocZero }: Pick<TargetInfo, "maxRequest" | "reallocZero">,
  ) {
    const { setup } = this;
    for (const call of CALLS)
      this.bindCall(call, candidatesFor(functions, CALLS[call.kind === Op.allocGap ? Op.alloc : call.kind]));
    for (const query of QUERIES) {
      const signature = functions[query]?.[0];
      if (signature) setup[Setup.hooks + Hook[query]] = this.bind(NO_CALL, signature);
    }
    setup[Setup.hooks + Hook.alloc] = this.usual(Op.alloc);
    setup[Setup.hooks + Hook.free] = this.usual(Op.free);
    setup[Setup.path] = this.addText(library);
    setup[Setup.bindings] = this.bound.length;
    setup[Setup.maxRequest] = maxRequest ?? Number.POSITIVE_INFINITY;
    setup[Setup.resizeToZero] = ResizeToZero[reallocZero ?? "unstated"];
    setup[Setup.zeroedTailsStay] = Number(functions.rezalloc !== undefined);
  }

  /** `symbols` are the library's. A block that starts in one of its static objects must end there too. */
  install(channel: Channel, symbols: readonly ElfSymbol[]): void {
    const large = symbols.filter(({ kind, size }) => kind === "object" && size >= LEAST_OBJECT_BYTES);
    const objects = large
      .sort((a, b) => b.size - a.size)
      .slice(0, Limit.maxObjects)
      .sort((a, b) => a.address - b.address);
    const text = Buffer.concat(this.texts);
    if (text.length > Limit.textBytes) throw new InputError("The names of the target's functions are too long");
    this.setup[Setup.objects] = objects.length;
    channel.write("setup", this.setup);
    channel.write("bindings", Float64Array.from(this.fields));
    channel.write("objects", Float64Array.from(objects.flatMap(({ address, size }) => [address, size])));
    channel.write("routes", this.routes);
    channel.write("text", text);
  }

  /** The column for each function that a case names. One that the target lacks gets the usual function. */
  columnsFor(viaNames: readonly string[]): Uint8Array {
    for (let at = 1; at < viaNames.length; at++) this.vias[at] = Math.max(0, this.viaNames.indexOf(viaNames[at]));
    return this.vias;
  }

  private usual(kind: number): number {
    return this.routes[kind * Limit.maxVias];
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
        effect: call.kind === Op.allocGap ? Effect.fillGap : (EFFECTS[made.effect] ?? Effect.none),
        traits:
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

  private bind(bound: Bound, signature: Signature, use: Use = AS_QUERY): number {
    const { symbol, parameters, text = "" } = signature;
    if (this.bound.length === Limit.maxBindings || parameters.length > Limit.maxArguments)
      throw new Error(`The runner has no room for ${symbol}`);
    const fields = new Array<number>(BindingField.fields).fill(0);
    const takesProduct = (use.traits & Trait.counted) !== 0 && !parameters.includes("count");
    for (const [name, value] of Object.entries(use)) fields[BindingField[name as keyof Use]] = value;
    fields[BindingField.symbol] = this.addText(symbol);
    fields[BindingField.traits] |= parameters.includes("out") ? Trait.answersOut : 0;
    fields[BindingField.makes] = madeMask(signature);
    fields[BindingField.takes] = takenMask(signature);
    parameters.forEach((parameter, at) => {
      if (typeof parameter === "number") fields[BindingField.constants + at] = parameter;
      else fields[BindingField.roles + at] = roleOf(parameter, takesProduct);
      if (parameter === "text") fields[BindingField.constants + at] = this.addText(text);
      if (parameter === "flags" && use.traits & Trait.zeroed) fields[BindingField.constants + at] = ZERO_FLAG;
    });
    this.fields.push(...fields);
    return this.bound.push(bound) - 1;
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
