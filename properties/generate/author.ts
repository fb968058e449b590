import { PAGE } from "../../model/zend/rules.ts";
import type { TargetInfo } from "../adapter.ts";
import * as cases from "../case.ts";
import { MAX_CHECKED_BYTES } from "../check/contents.ts";
import { Dice } from "./dice.ts";
import type { Profile } from "./profile.ts";
import { type FreeOrder, Script } from "./script.ts";
import { PHP_SEGMENT, type Setting } from "./setting.ts";
import { Sizes } from "./sizes.ts";
import { vastRequest } from "./vast.ts";

// V8 folds a module's own constants into optimized code, but reloads imported ones.
const { Op } = cases;
const FREE_ORDERS: readonly FreeOrder[] = ["random", "random", "random", "newest", "oldest", "mostly-newest"];
const MISUSES = [Op.overflow, Op.underflow, Op.doubleFree, Op.foreignFree, Op.badSize, Op.writeAfterFree];
/** Stands for a request near a power of two in the list of rare operations. */
const VAST = -1;

/**
 * Writes the single steps of one case. It is a swarm tester: each case gets its own subset of the operations, with its
 * own weights, so that a bug which needs one feature is not always cut short by a bug in another.
 */
export class Author {
  readonly dice: Dice;
  readonly profile: Profile;
  readonly script: Script;
  readonly sizes: Sizes;
  readonly order: FreeOrder;
  readonly reallocShare: number;
  /** A request that the target may really grant, kept for the very end of the case. */
  finale: (() => void) | undefined = undefined;
  private readonly info: TargetInfo;
  private readonly probed: Profile;
  private readonly config: cases.Config;
  private readonly creators: number[];
  private readonly rareKinds: number[];
  private readonly rareShare: number;
  private readonly maxLiveBytes: number;

  /** `plain` keeps to calls that take and free memory, at sizes far below the capacity. */
  constructor(dice: Dice, info: TargetInfo, { config, profile, probed }: Setting, length: number, plain: boolean) {
    const { can } = profile;
    const zend = info.family !== "general";
    const refuses = !info.cannotRefuse;
    const ours = info.family === "zendmm";
    this.dice = dice;
    this.info = info;
    this.config = config;
    this.profile = profile;
    this.probed = probed ?? profile;
    // A debug heap fills every block.
    this.script = new Script(dice, config.debug ? 2 ** 30 : (config.checkedBytes ?? MAX_CHECKED_BYTES));
    this.sizes = new Sizes(
      dice,
      profile,
      info.avoidKnownFaults ? 9 : 0,
      plain ? Math.ceil(profile.total / dice.pick([256, 256, 48])) : 2 ** 26,
    );
    this.order = dice.pick(FREE_ORDERS);
    // A short case still needs a few, to resize one block twice.
    const reallocShare = Math.max(dice.pick([0.01, 0.05, 0.15, 0.15, 0.4]), Math.min(0.45, 8 / length));
    this.reallocShare = can.realloc && dice.chance(0.6) ? reallocShare : 0;
    this.maxLiveBytes = Math.min(
      2 ** 28,
      profile.total * (refuses ? dice.pick(zend ? [0.25, 0.25, 0.5, 0.5, 1] : [0.5, 1, 2]) : 0.25),
    );
    this.creators = Dice.weighted([
      [Op.alloc, dice.swarmWeight(0.92, 12)],
      [Op.calloc, can.calloc ? dice.swarmWeight(0.35, 4) : 0],
      [Op.alignedAlloc, can.alignedAlloc ? dice.swarmWeight(0.35, 4) : 0],
      [Op.allocGap, plain || info.avoidKnownFaults || config.debug ? 0 : dice.swarmWeight(zend ? 0.1 : 0.35, 4)],
      [Op.persistentAlloc, ours ? dice.swarmWeight(0.12, 3) : 0],
      [Op.reallocNull, can.realloc && info.nullPointers ? dice.swarmWeight(0.1, 2) : 0],
    ]);
    if (this.creators.length === 0) this.creators.push(Op.alloc);
    this.rareKinds = plain
      ? []
      : Dice.weighted([
          [VAST, refuses ? dice.swarmWeight(0.25, 4) : 0],
          [Op.reset, can.reset ? dice.swarmWeight(0.25, 2) : 0],
          [Op.bailout, can.reset ? dice.swarmWeight(0.15, 1) : 0],
          [Op.gc, zend ? dice.swarmWeight(0.5, 6) : 0],
          // Under a low limit, most of a long case would be refused.
          [Op.setLimit, zend && refuses && length < 2000 ? dice.swarmWeight(0.2, 3) : 0],
          [Op.freeNull, info.nullPointers ? dice.swarmWeight(0.1, 1) : 0],
          ...MISUSES.map((kind) => [kind, ours ? dice.swarmWeight(config.debug ? 0.6 : 0.08, 3) : 0] as const),
        ]);
    this.rareShare = this.rareKinds.length === 0 ? 0 : Math.min(0.35, dice.logUniform(1, 16) / length);
    this.keepHeapOccupied();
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
    else this.free(this.order);
  }

  create(size: number, kind: number = this.dice.pick(this.creators)): void {
    const { dice, script } = this;
    if (kind === Op.calloc) {
      const count = Math.max(1, Math.min(size, dice.pick([1, 1, 2, 3, 8, size])));
      const each = Math.ceil(size / count);
      if (size === 0 && dice.chance(0.5)) script.create(kind, dice.logUniform(1, 4096), 0, 0);
      else script.create(kind, each, count, each * count);
    } else if (kind === Op.alignedAlloc) {
      // Blocks of pages are mostly aligned to pages, which is where padding and growth meet.
      const [least, most] = dice.chance(0.5) ? [3, 16] : size >= PAGE ? [12, 16] : [3, 8];
      const alignment = 2 ** dice.between(least, most);
      // C11 wants a multiple of the alignment, and some allocators refuse anything else.
      const bytes = dice.chance(0.5) ? Math.ceil(size / alignment) * alignment : size;
      script.create(kind, bytes, alignment, bytes);
    } else if (kind !== Op.allocGap) script.create(kind, size, 0, size);
    else if (script.liveCount === 0) script.alloc(size);
    else
      script.create(
        kind,
        script.idAt(script.choose("random")),
        dice.below(3) * this.profile.overhead + this.sizes.nudge(),
        size,
      );
  }

  resize(place: number): void {
    const size = this.sizes.near(this.script.sizeAt(place), this.script.earlierSizeAt(place));
    this.script.realloc(place, size);
  }

  free(order: FreeOrder): void {
    this.sizes.noteFreed(this.script.free(this.script.choose(order)));
  }

  freeAll(): void {
    while (this.script.liveCount > 0) this.free(this.order);
  }

  /** An operation on the heap as a whole, or one that should be refused, if this case has any. */
  rare(): void {
    const { dice, script } = this;
    if (this.rareKinds.length === 0) return;
    const kind = dice.pick(this.rareKinds);
    if (kind === VAST) this.vast();
    else if (kind === Op.reset || kind === Op.bailout) this.endRequest(kind);
    else if (kind === Op.setLimit) script.add(kind, this.limit());
    else if (!MISUSES.includes(kind as (typeof MISUSES)[number])) script.add(kind);
    else if (script.liveCount === 0) return;
    else if (kind === Op.doubleFree || (kind === Op.writeAfterFree && this.config.debug))
      script.free(script.choose("random"), kind, dice.below(2 ** 20));
    else script.touch(kind, script.choose("random"), dice.below(2 ** 20));
  }

  endRequest(kind: number): void {
    this.script.endRequest(kind);
    this.keepHeapOccupied();
  }

  /** PHP 8.2 crashes after collecting a heap whose first segment is empty. This block is in it, and is never freed. */
  private keepHeapOccupied(): void {
    if (this.info.avoidKnownFaults) this.script.operations.push(cases.operation(Op.alloc, this.script.takeId(), 16));
  }

  private limit(): number {
    const { dice } = this;
    const segment = this.config.segmentSize ?? PHP_SEGMENT;
    const segments = dice.chance(0.5) ? Math.floor(this.script.liveBytes / segment) + dice.below(4) : dice.below(12);
    return dice.chance(0.1) ? -1 : Math.max(0, Math.abs(segment) * segments + dice.pick([0, 0, 0, -1, 1, PAGE]));
  }

  private vast(): void {
    const { dice, script } = this;
    const wanted = this.reallocShare > 0 && dice.chance(0.4) ? Op.realloc : dice.pick(this.creators);
    const { kind, size, detail, costly } = vastRequest(
      dice,
      this.probed,
      this.info.maxSize,
      wanted === Op.allocGap ? Op.alloc : wanted,
    );
    const request = (): void => {
      if (kind !== Op.realloc) script.attempt(kind, size, detail);
      else if (script.liveCount > 0) {
        const place = script.choose("random");
        script.touch(kind, place, size, detail);
        // If it was granted, later calls must not have to copy it.
        if (costly || size <= 2 * this.probed.largest) script.free(place);
      }
    };
    if (costly) this.finale = request;
    else request();
  }
}
