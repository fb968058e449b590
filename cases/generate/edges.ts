/* The systematic cases that open every run: each call that takes a size, at each edge of its arithmetic. */
import type { CallSpec } from "../calls/call-spec.ts";
import { CALLS, type CallName, Op } from "../calls/table.ts";
import type { Case } from "../case.ts";
import { type Operation, operation, withSize } from "../operation.ts";
import { OperationsWriter } from "../operations.ts";
import { MAX_CHECKED_BYTES } from "../pattern.ts";
import type { TargetInfo } from "../target-info.ts";
import type { Dice } from "./dice.ts";
import { aroundPowers, belowWordEnd, overflowingProducts } from "./edge-values.ts";
import { LARGE_SIZES, LIFE_ALIGNMENTS, livesOf, PAST_A_PAGE, SMALL_SIZES } from "./lives.ts";
import type { Profile } from "./profile.ts";
import { alignmentsFor, type Setting, USUAL_STYLE } from "./setting.ts";
import { cheapBytes, refusedFrom } from "./vast.ts";

const CHECKED_BYTES = 64;
/** A small block, one past most size classes, and one that most allocators map by itself. */
const RESIZED_BYTES = [24, 40_000, 3 * 2 ** 19];
/** A heap that has been used may have room for those. This one it maps by itself, and a refusal does not copy it. */
const MAPPED_BYTES = 40 * 2 ** 20;
const COMPARED_BYTES = [0, 1, 8, 100, 5000];
/** Each of two calls comes first, last and twice in a row, so that no rhythm of refusals falls on one alone. */
const COMPARED_ORDER = [1, 0, 0, 1, 0, 1, 1, 0];

/** Sizes that must be refused, that cost little to grant, and those between, which may be slow. */
type Band = "refused" | "cheap" | "costly";

export interface EdgeSweep {
  (writer: EdgeWriter): void;
  /** It has few large requests, and is of no use without them. */
  readonly isSparing?: boolean;
}

/** The sweeps for a target, a case each. A bug ends its case, so no two calls or bands share one. */
export function edgeSweeps({ calls, functions }: Profile): EdgeSweep[] {
  const sized = CALLS.filter(({ name, asksForBytes }) => asksForBytes && calls.includes(name));
  const ways = sized.flatMap((call) => ["", ...(functions?.[call.name] ?? [])].map((via) => ({ call, via })));
  const usual = ways.filter(({ via }) => via === "");
  const each = (list: typeof ways, band: Band): EdgeSweep[] =>
    list.map(
      ({ call, via }) =>
        (writer) =>
          writer.sweep(call, via, band),
    );
  const makers = sized.filter(({ effect, kind }) => effect === "creates" && kind !== Op.reallocNull);
  const lives = (sizes: readonly number[]): EdgeSweep[] =>
    makers.map((call) => Object.assign((writer: EdgeWriter) => writer.sweepLives(call, sizes), { isSparing: true }));
  return [
    ...each(usual, "refused"),
    ...usual.flatMap(({ call }): EdgeSweep[] => (call.hasAlignment ? [(writer) => writer.sweepAlignments(call)] : [])),
    (writer) => writer.askForNothing(ways),
    ...CALLS.filter(({ name, closesHeap }) => closesHeap && calls.includes(name)).map(
      (ending): EdgeSweep =>
        (writer) =>
          writer.sweepHeaps(ending, sized),
    ),
    ...each(usual, "cheap"),
    ...lives(SMALL_SIZES),
    ...lives(LARGE_SIZES),
    ...each(
      ways.filter(({ via }) => via !== ""),
      "refused",
    ),
    ...each(
      usual.filter(({ call }) => !call.zeroes && call.kind !== Op.reallocNull),
      "costly",
    ),
    ...ways.flatMap(({ call, via }): EdgeSweep[] =>
      call.hasAlignment ? [(writer) => writer.sweepVastAlignments(call, via)] : [],
    ),
  ];
}

export class EdgeWriter {
  private readonly writer: OperationsWriter = new OperationsWriter(4096, true);
  private readonly dice: Dice;
  private readonly info: TargetInfo;
  private readonly setting: Setting;
  private readonly profile: Profile;
  private readonly minSize: number;
  private readonly alignments: readonly number[];
  private readonly bits: number;
  private nextId = 0;
  private checkedBytes: number = CHECKED_BYTES;

  constructor(dice: Dice, info: TargetInfo, setting: Setting) {
    const style = { ...USUAL_STYLE, ...setting.style };
    this.dice = dice;
    this.info = info;
    this.setting = setting;
    this.profile = setting.probed ?? setting.profile;
    this.minSize = Math.max(style.minSize, info.minSize ?? 0);
    this.alignments = alignmentsFor(info, this.profile, style);
    this.bits = Math.round(Math.log2(info.maxSize));
    if (style.anchorBytes > 0) this.take(operation(Op.alloc, 0, style.anchorBytes));
  }

  finish(): Case {
    const { checkedBytes } = this;
    return { config: { ...this.setting.config, checkedBytes }, operations: this.writer.finish() };
  }

  sweep(call: CallSpec<CallName>, via: string, band: Band): void {
    const { bits } = this;
    const isSlow = band === "costly" || (band === "cheap" && (call.zeroes || call.effect === "resizes"));
    const values =
      band === "refused" ? [...belowWordEnd(bits), ...aroundPowers(bits, false)] : aroundPowers(bits, isSlow);
    const products = call.hasCount ? overflowingProducts(bits) : [];
    const requests = [...products, ...values.map((size) => [1n, size])]
      .filter(([count, size]) => this.bandOf(Number(count * size), call) === band)
      .map(([count, size]) => ({ ...withSize(operation(call.kind, 0, 0, this.detailOf(call, count)), size), via }));
    // Where a trap ends the case, only the first one counts.
    if (band === "refused" && this.info.trapsToRefuse)
      requests.unshift(...requests.splice(this.dice.below(requests.length)));
    if (call.effect === "creates") for (const request of requests) this.free(this.take(request));
    else for (const bytes of this.resizedBytes(call, band)) this.resize(requests, bytes, band);
  }

  private resizedBytes({ zeroes }: CallSpec, band: Band): readonly number[] {
    if (band === "costly") return RESIZED_BYTES.slice(0, 1);
    const { copiesToGrow, largest } = this.profile;
    const isCheap = !zeroes && !copiesToGrow && largest > 8 * MAPPED_BYTES && !this.setting.style?.fillsBlocks;
    return band === "refused" && isCheap ? [...RESIZED_BYTES, MAPPED_BYTES] : RESIZED_BYTES;
  }

  sweepAlignments(call: CallSpec): void {
    for (const alignment of this.alignments) {
      const sizes = [this.minSize || 1, 4096, alignment].filter((size) => this.bandOf(size, call) !== "costly");
      const ids = sizes.map((size) => this.take(operation(call.kind, 0, Math.max(size, this.minSize), alignment)));
      for (const id of ids) this.free(id);
    }
  }

  /** Alignments that no memory can meet, with a small size, with a multiple, and with one that wraps the sum. */
  sweepVastAlignments(call: CallSpec, via: string): void {
    if (this.bits < 64 || this.alignments.at(-1) !== USUAL_STYLE.maxAlignment) return;
    const alignments = Array.from({ length: this.bits }, (_, power) => 2 ** power).filter(
      (alignment) => alignment > USUAL_STYLE.maxAlignment && this.bandOf(alignment, call) === "refused",
    );
    const sizings = [() => BigInt(this.minSize || 1), BigInt, (alignment: number) => 2n ** 64n - BigInt(alignment)];
    for (const sizeFor of sizings) {
      for (const alignment of alignments) {
        const request = withSize(operation(call.kind, 0, 0, alignment), sizeFor(alignment));
        if (this.bandOf(request.size, call)) this.free(this.take({ ...request, via }));
      }
    }
  }

  sweepLives(maker: CallSpec, sizes: readonly number[]): void {
    const { profile } = this;
    const calls = CALLS.filter(({ name }) => profile.calls.includes(name));
    const details = maker.hasAlignment
      ? (sizes === SMALL_SIZES ? LIFE_ALIGNMENTS : [PAST_A_PAGE]).filter(
          (alignment) => this.alignments.includes(alignment) && 8 * alignment <= profile.largest,
        )
      : [this.detailOf(maker, 1n)];
    const fits = (size: number): boolean =>
      size >= 2 * this.minSize && 8 * size <= profile.largest && this.bandOf(2 * size, CALLS[Op.realloc]) !== undefined;
    if (sizes === SMALL_SIZES) this.checkedBytes = MAX_CHECKED_BYTES;
    for (const size of sizes.filter(fits)) {
      for (const life of details.flatMap((detail) => livesOf(maker, operation(maker.kind, 0, size, detail), calls))) {
        for (const op of life) this.writer.push({ ...op, id: this.nextId });
        this.nextId++;
      }
    }
  }

  /** Each kind of block, at each alignment and each power of two in size, is alone in a heap when that ends. */
  sweepHeaps(ending: CallSpec, calls: readonly CallSpec[]): void {
    const least = Math.max(this.minSize, 8);
    for (const call of calls.filter(({ effect }) => effect === "creates")) {
      const powers = Array.from({ length: this.bits }, (_, power) => least * 2 ** power);
      const requests = call.hasAlignment
        ? this.alignments.map((alignment) => operation(call.kind, 0, least, alignment))
        : powers.map((size) => operation(call.kind, 0, size, this.detailOf(call, 1n)));
      for (const request of requests.filter(({ size }) => this.bandOf(size, call) === "cheap")) {
        this.writer.push({ ...operation(Op.heapNew), heap: 1 });
        const id = this.take({ ...request, heap: 1 });
        this.writer.push({ ...operation(ending.kind), heap: 1 });
        if (ending.ends === "nothing") this.free(id);
      }
    }
  }

  /** Size 0 through every function and at every alignment, and then the calls that must agree. */
  askForNothing(ways: readonly { call: CallSpec; via: string }[]): void {
    if (this.minSize > 0) return;
    for (const { call, via } of ways.filter(({ call }) => call.effect === "creates")) {
      const details = call.hasAlignment ? this.alignments : call.hasCount ? [0, 1, 2 ** (this.bits - 1)] : [0];
      for (const detail of details) {
        const request = { ...operation(call.kind, 0, 0, detail), via };
        for (const id of [this.take(request), this.take(request)]) this.free(id);
      }
    }
    if (!this.profile.calls.includes("reallocNull")) return;
    for (const size of COMPARED_BYTES) {
      const ids = COMPARED_ORDER.map((which) => this.take(operation(which ? Op.reallocNull : Op.alloc, 0, size)));
      for (const id of ids) this.free(id);
    }
  }

  /** A block that must be refused stays as it was, and so can be asked again. */
  private resize(requests: readonly Operation[], wantedBytes: number, band: Band): void {
    const bytes = Math.max(this.minSize, 1, Math.min(wantedBytes, Math.floor(this.profile.largest / 3)));
    let id: number | undefined;
    for (const request of requests) {
      // Copying a large block for every size would be slow.
      if (band === "cheap" && bytes > 2 ** 16 && request.size > 2 ** 12 && this.dice.chance(0.8)) continue;
      const { needs } = CALLS[request.kind];
      const maker = CALLS.find((call) => call.effect === "creates" && (!needs || call.gives(needs))) as CallSpec;
      id ??= this.take(operation(maker.kind, 0, bytes, this.detailOf(maker, 1n)));
      this.writer.push({ ...request, id });
      if (band === "refused") continue;
      this.free(id);
      id = undefined;
    }
    if (id !== undefined) this.free(id);
  }

  private bandOf(bytes: number, call: CallSpec): Band | undefined {
    const { info, profile } = this;
    const mayPass = bytes <= info.maxSize || call.hasCount;
    if (!mayPass || bytes < this.minSize || bytes > (info.maxRequest ?? bytes)) return undefined;
    if (bytes >= refusedFrom(profile, info.maxSize))
      return info.cannotRefuse || bytes <= (this.setting.style?.ceilingBytes ?? 0) ? undefined : "refused";
    if (bytes <= cheapBytes(profile, call.zeroes || call.effect === "resizes")) return "cheap";
    return profile.copiesToGrow || info.cannotRefuse || this.setting.style?.fillsBlocks ? undefined : "costly";
  }

  private detailOf({ hasAlignment, hasCount }: CallSpec, count: bigint): number {
    return hasAlignment ? this.dice.pick(this.alignments.slice(0, 14)) : hasCount ? Number(count) : 0;
  }

  private take(request: Operation): number {
    this.writer.push({ ...request, id: this.nextId });
    return this.nextId++;
  }

  private free(id: number): void {
    this.writer.add(Op.free, id, 0, 0);
  }
}
