/* Tells the runner how each kind of operation becomes a call of one of the target's functions. */
import type { Effect as CallEffect, CallSpec } from "../../cases/calls/call-spec.ts";
import { CALLS, type CallName, callsMadeBy, Op } from "../../cases/calls/table.ts";
import { InputError } from "../../cases/errors.ts";
import type { TargetInfo } from "../../cases/target-info.ts";
import type { Functions, Role as Parameter, Query, Signature } from "../c/signature.ts";
import type { Channel } from "./channel.ts";
import type { ElfSymbol } from "./elf.ts";
import { BindingField, Effect, Hook, Limit, ResizeToZero, Role, Setup, Trait } from "./protocol.ts";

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
const QUERIES: readonly Query[] = ["init", "create", "usableSize", "liveBlocks", "check"];
/** A smaller static object is no heap. */
const LEAST_OBJECT_BYTES = 256;

/** What the log's events refer to. */
export interface Bound {
  /** The call that is really made, which may stand in for the operation's. */
  readonly kind: number;
  /** Empty for the usual function. */
  readonly via: string;
}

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
    const madeAs = callsMadeBy((name) => functions[name] !== undefined);
    for (const call of CALLS) {
      const made = CALLS[call.kind === Op.allocGap ? Op.alloc : madeAs[call.kind]];
      const [usual, ...further] = functions[made?.name] ?? [];
      if (usual === undefined) continue;
      this.routes.fill(
        this.bindCall(call, made, usual, ""),
        call.kind * Limit.maxVias,
        (call.kind + 1) * Limit.maxVias,
      );
      for (const signature of made === call ? further : []) {
        if (!this.viaNames.includes(signature.symbol)) this.viaNames.push(signature.symbol);
        const column = this.viaNames.indexOf(signature.symbol);
        this.routes[call.kind * Limit.maxVias + column] = this.bindCall(call, made, signature, signature.symbol);
      }
    }
    for (const query of QUERIES) {
      const signature = functions[query]?.[0];
      if (signature) setup[Setup.hooks + Hook[query]] = this.bind({ kind: -1, via: "" }, signature, Effect.none, 0, -1);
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

  private bindCall(call: CallSpec, made: CallSpec<CallName>, signature: Signature, via: string): number {
    const effect = call.kind === Op.allocGap ? Effect.fillGap : (EFFECTS[made.effect] ?? Effect.none);
    const traits =
      (call.hasCount ? Trait.counted : 0) |
      (made.gives("aligned") ? Trait.aligned : 0) |
      (made.zeroes ? Trait.zeroed : 0) |
      (made.needs === "aligned" ? Trait.needsAligned : made.needs === "zeroed" ? Trait.needsZeroed : 0);
    return this.bind({ kind: made.kind, via }, signature, effect, traits, made.needs ? this.usual(Op.realloc) : -1);
  }

  private bind(
    bound: Bound,
    { symbol, parameters }: Signature,
    effect: number,
    traits: number,
    fallback: number,
  ): number {
    if (this.bound.length === Limit.maxBindings || parameters.length > Limit.maxArguments)
      throw new Error(`The runner has no room for ${symbol}`);
    const fields = new Array<number>(BindingField.fields).fill(0);
    const takesProduct = (traits & Trait.counted) !== 0 && !parameters.includes("count");
    fields[BindingField.symbol] = this.addText(symbol);
    fields[BindingField.effect] = effect;
    fields[BindingField.traits] = traits | (parameters.includes("out") ? Trait.answersOut : 0);
    fields[BindingField.fallback] = fallback;
    parameters.forEach((parameter, at) => {
      if (typeof parameter === "number") fields[BindingField.constants + at] = parameter;
      else fields[BindingField.roles + at] = roleOf(parameter, takesProduct);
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
  return parameter === "size" && takesProduct ? Role.bytes : Role[parameter as keyof typeof Role];
}
