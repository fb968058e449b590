import * as table from "../calls/table.ts";
import { operation } from "../operation.ts";
import { MAX_CHECKED_BYTES } from "../pattern.ts";
import type { TargetInfo } from "../target-info.ts";
import type { Dice } from "./dice.ts";
import type { Profile } from "./profile.ts";
import { chooseRepertoire, type Repertoire } from "./repertoire.ts";
import { type FreeOrder, Script } from "./script.ts";
import { alignmentsFor, type Setting, type Style, USUAL_STYLE } from "./setting.ts";
import { PAGE_BYTES, Sizes } from "./sizes.ts";
import { vastRequest } from "./vast.ts";

// V8 folds a module's own constants into optimized code, but reloads imported ones.
const { CALLS, Op } = table;
const FREE_ORDERS: readonly FreeOrder[] = ["random", "random", "random", "newest", "oldest", "mostly-newest"];
/** Stands for a request near a power of two in the list of rare operations. */
const VAST = -1;
/** A trim or a collection can take as long as a thousand other calls. */
const MAX_POKES = 40;

/** Writes the single steps of one case. What it writes for a call follows from the call's effect and fields. */
export class Author {
  readonly dice: Dice;
  readonly profile: Profile;
  readonly script: Script;
  readonly sizes: Sizes;
  readonly order: FreeOrder;
  readonly reallocShare: number;
  /** From the least. Ordinary traffic keeps to those up to 64K. */
  readonly alignments: readonly number[];
  /** A request that the target may really grant, kept for the very end of the case. */
  finale: (() => void) | undefined = undefined;
  private readonly info: TargetInfo;
  private readonly probed: Profile;
  private readonly style: Style;
  private readonly repertoire: Repertoire;
  private readonly rareKinds: readonly number[];
  /** The share of frees after which the same size is asked for at once. */
  private readonly retakeShare: number;
  private readonly rareShare: number;
  /** The share of new and freed blocks that a poke follows. It harms nothing, so it need not be rare. */
  private readonly pokeShare: number;
  private pokeCount = 0;
  private readonly maxLiveBytes: number;

  /** `plain` keeps to calls that take and free memory, at sizes far below the capacity. */
  constructor(dice: Dice, info: TargetInfo, setting: Setting, length: number, plain: boolean) {
    const { config, profile, probed = profile } = setting;
    const style = { ...USUAL_STYLE, ...setting.style };
    const repertoire = chooseRepertoire(dice, profile, style, length, plain);
    const refuses = !info.cannotRefuse;
    this.dice = dice;
    this.info = info;
    this.style = style;
    this.profile = profile;
    this.probed = probed;
    this.repertoire = repertoire;
    const costlyBytes = style.fillsBlocks ? 2 ** 30 : (config.checkedBytes ?? MAX_CHECKED_BYTES);
    this.script = new Script(dice, repertoire, costlyBytes, 2 * length + 16);
    const maxScale = plain ? Math.ceil(profile.total / dice.pick([256, 256, 48])) : 2 ** 26;
    this.sizes = new Sizes(dice, profile, Math.max(style.minSize, info.minSize ?? 0), maxScale);
    this.alignments = alignmentsFor(info, probed, style);
    this.retakeShare = info.reuses && !plain && dice.chance(0.5) ? 0.5 : 0;
    this.order = dice.pick(FREE_ORDERS);
    // A short case still needs a few, to resize one block twice.
    const reallocShare = Math.max(dice.pick([0.01, 0.05, 0.15, 0.15, 0.4]), Math.min(0.45, 8 / length));
    this.reallocShare = repertoire.resizers.length > 0 && dice.chance(0.6) ? reallocShare : 0;
    this.maxLiveBytes = Math.min(2 ** 28, profile.total * (refuses ? dice.pick(style.liveShares) : 0.25));
    const vastWeight = refuses && !plain ? dice.swarmWeight(0.25, 4) : 0;
    this.rareKinds = [...new Array<number>(vastWeight).fill(VAST), ...repertoire.rare];
    this.rareShare = this.rareKinds.length === 0 ? 0 : Math.min(0.35, dice.logUniform(1, 16) / length);
    this.pokeShare = this.rareKinds.includes(Op.poke) && dice.chance(0.4) ? Math.min(0.5, MAX_POKES / length) : 0;
    this.anchor();
    if (this.opensHeaps) for (let count = dice.below(3); count > 0; count--) this.script.openHeap();
  }

  get opensHeaps(): boolean {
    return this.rareKinds.includes(Op.heapNew);
  }

  get resets(): boolean {
    return this.rareKinds.includes(Op.reset);
  }

  /** One step of ordinary traffic, which hovers around `liveGoal` blocks. */
  step(liveGoal: number): void {
    const { dice, script } = this;
    const roll = dice.fraction();
    if (roll < this.rareShare) this.rare();
    else if (script.liveCount === 0) this.create(this.sizes.next());
    else if (roll < this.rareShare + this.reallocShare)
      this.resize(script.choose(dice.chance(0.5) ? "random" : "mostly-newest"));
    else if (dice.chance(script.liveCount < liveGoal && script.liveBytes < this.maxLiveBytes ? 0.7 : 0.3))
      this.create(this.sizes.next());
    else if (this.retakeShare > 0 && dice.chance(this.retakeShare)) script.alloc(script.free(script.choose("random")));
    else this.free(this.order);
  }

  create(size: number, kind: number = this.dice.pick(this.repertoire.creators)): void {
    if (CALLS[kind].hasCount) this.createCounted(kind, size);
    else if (CALLS[kind].hasAlignment) this.createAligned(kind, size);
    else if (kind === Op.allocGap) this.createInGap(size);
    else this.script.create(kind, size, 0, size);
    this.mayPoke();
  }

  resize(place: number): void {
    const size = this.sizes.near(this.script.sizeAt(place), this.script.earlierSizeAt(place));
    this.script.realloc(place, size);
  }

  free(order: FreeOrder): void {
    this.sizes.noteFreed(this.script.free(this.script.choose(order)));
    this.mayPoke();
  }

  freeAll(): void {
    while (this.script.liveCount > 0) this.free(this.order);
  }

  /** Leaves nothing behind, so that cases can follow each other on one heap. */
  tidyUp(): void {
    const { dice, script } = this;
    if (script.heaps.length === 0 || dice.chance(0.5)) this.freeAll();
    while (script.heaps.length > 0) this.endHeap();
    this.freeAll();
  }

  /** Ends one of the further heaps; there must be one. */
  endHeap(): void {
    const enders = this.rareKinds.filter((kind) => kind !== VAST && kind !== Op.heapNew && CALLS[kind].namesHeap);
    const fallback = this.profile.calls.includes("heapDelete") ? Op.heapDelete : Op.heapDestroy;
    this.script.endHeap(this.dice.pick(enders) ?? fallback);
  }

  /** An operation on the heap as a whole, or one that should be refused, if this case has any. */
  rare(): void {
    const kind = this.dice.pick(this.rareKinds);
    if (kind === VAST) this.vast();
    else if (kind !== undefined) this.writeRare(kind);
  }

  private writeRare(kind: number): void {
    const { dice, script } = this;
    const { name, subject, ends, fields } = CALLS[kind];
    switch (subject) {
      case "new-heap":
        script.openHeap();
        break;
      case "open-heap":
        if (script.heaps.length > 0) script.endHeap(kind);
        break;
      case "live-block":
        if (script.liveCount === 0) return;
        if (ends === "nothing") script.touch(kind, script.choose("random"), dice.below(2 ** 20));
        else script.free(script.choose("random"), kind, dice.below(2 ** 20));
        break;
      default: {
        subject satisfies "nothing" | "new-region" | "new-block";
        if (ends === "request-blocks") {
          this.endRequest(kind);
          break;
        }
        const draw = this.style.draws[name];
        const drawn = draw ? draw(dice, script.liveBytes) : { detail: fields.includes("choice") ? this.choice() : 0 };
        if (drawn) script.write(kind, 0, drawn.size ?? 0, drawn.detail ?? 0);
      }
    }
  }

  endRequest(kind: number): void {
    this.script.endRequest(kind);
    this.anchor();
  }

  private mayPoke(): void {
    const isDue = this.pokeShare > 0 && this.pokeCount < MAX_POKES && this.dice.chance(this.pokeShare);
    if (!isDue) return;
    this.pokeCount++;
    this.writeRare(Op.poke);
  }

  private anchor(): void {
    if (this.style.anchorBytes > 0) this.script.abandon(operation(Op.alloc, 0, this.style.anchorBytes));
  }

  /** An adapter may compare it with small numbers, or take it modulo anything. */
  private choice(): number {
    return this.dice.below(this.dice.pick([4, 16, 256, 2 ** 30]));
  }

  private createCounted(kind: number, size: number): void {
    const { dice, script } = this;
    const count = Math.max(1, Math.min(size, dice.pick([1, 1, 2, 3, 8, size])));
    const each = Math.ceil(size / count);
    if (size === 0 && dice.chance(0.5)) script.create(kind, dice.logUniform(1, 4096), 0, 0);
    else script.create(kind, each, count, each * count);
  }

  private createAligned(kind: number, size: number): void {
    const { dice } = this;
    // Blocks of pages are mostly aligned to pages, which is where padding and growth meet.
    const [least, most] = dice.chance(0.5) ? [0, 16] : size >= PAGE_BYTES ? [12, 16] : [0, 8];
    const { alignments } = this;
    const first = 31 - Math.clz32(alignments[0]);
    const alignment = alignments[Math.min(dice.between(Math.max(least, first), most) - first, alignments.length - 1)];
    // C11 wants a multiple of the alignment, and some allocators refuse anything else.
    const bytes = dice.chance(0.5) ? Math.ceil(size / alignment) * alignment : size;
    this.script.create(kind, bytes, alignment, bytes);
  }

  private createInGap(size: number): void {
    const { dice, script } = this;
    const shortfall = dice.below(3) * this.profile.overhead + this.sizes.nudge();
    if (script.liveCount === 0) script.alloc(size);
    else script.create(Op.allocGap, script.idAt(script.choose("random")), shortfall, size);
  }

  private vast(): void {
    const { dice, script } = this;
    const wanted = this.reallocShare > 0 && dice.chance(0.4) ? Op.realloc : dice.pick(this.repertoire.creators);
    const { op, costly } = vastRequest(
      dice,
      this.probed,
      this.info.maxSize,
      wanted === Op.allocGap ? Op.alloc : wanted,
    );
    const request = (): void => {
      if (op.kind !== Op.realloc) script.attempt(op);
      else if (script.liveCount > 0) {
        const place = script.choose("random");
        script.attemptResize(place, op);
        // If it was granted, later calls must not have to copy it.
        if (costly || op.size <= 2 * this.probed.largest) script.free(place);
      }
    };
    // A trap would end the case.
    if (costly || this.info.trapsToRefuse) this.finale = request;
    else request();
  }
}
