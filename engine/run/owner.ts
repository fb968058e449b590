import { patternSeed } from "../../cases/pattern.ts";
import type { Block } from "../../model/block.ts";
import { memoryLost } from "../../properties/bounds.ts";
import type { Memory, Subject } from "../adapter.ts";
import type { Referee } from "../referee/referee.ts";
import type { Request } from "../referee/request.ts";
import { Patterns } from "./patterns.ts";

/** Checking a large block whole at each of thousands of resizes would take quadratic time, so only every so many do. */
const WHOLE_CHECK_INTERVAL = 256;
const LIGHT_CHECKED_BYTES = 2048;

/** Uses blocks as their owner would: fills each with its own pattern, and expects to find that again. */
export class Owner {
  private readonly memory: Memory;
  private readonly patterns: Patterns;
  private readonly lightPatterns: Patterns;
  private readonly writeOnly: readonly number[] | undefined;
  /** Some call owes zeros from a block's size on, so what lies past that must be left alone. */
  private readonly sparesZeroedTails: boolean;
  private readonly referee: Referee;

  /** With `writeOnly`, no block but those with these ids is written or read. */
  constructor(
    subject: Subject,
    checkedBytes: number | undefined,
    writeOnly: readonly number[] | undefined,
    referee: Referee,
  ) {
    this.memory = subject.memory;
    this.patterns = new Patterns(subject.memory, checkedBytes);
    this.lightPatterns = new Patterns(subject.memory, checkedBytes ?? LIGHT_CHECKED_BYTES);
    this.writeOnly = subject.memory.hasNoBytes ? [] : writeOnly;
    this.sparesZeroedTails = subject.calls.rezalloc !== undefined;
    this.referee = referee;
  }

  /** Checks what a block that was just granted must hold, and fills it. */
  receive(request: Request, block: Block): void {
    if (!this.hasPattern(block)) return;
    const { start, size } = block;
    const keptSize = Math.min(request.oldSize, size);
    if (request.block !== undefined) {
      const lost = this.patternsAt(request.oldGeneration).checkKept(
        start,
        patternSeed(block.id, request.oldGeneration),
        keptSize,
      );
      if (lost >= 0) this.referee.foundWrongByte("not-kept", block, lost, keptSize);
    }
    if (request.call.zeroes) {
      const dirty = this.patterns.checkZeros(start + keptSize, size - keptSize);
      if (dirty >= 0) this.referee.foundWrongByte("not-zero", block, keptSize + dirty);
    }
    this.patternsAt(block.generation).write(
      start,
      patternSeed(block.id, block.generation),
      size,
      this.writtenSize(block),
    );
  }

  requireIntact(block: Block): void {
    if (block.start + block.usableSize > this.memory.size) throw memoryLost(block, this.memory.size);
    const offset = this.firstChange(block);
    if (offset >= 0) this.referee.foundWrongByte("damaged", block, offset);
  }

  beforeResize(block: Block, size: number): void {
    this.requireIntact(block);
    if (!this.hasPattern(block)) return;
    const seed = patternSeed(block.id, block.generation);
    this.patternsAt(block.generation).prepareToKeep(
      block.start,
      seed,
      Math.min(block.size, size),
      this.writtenSize(block),
    );
  }

  afterRefusedResize(block: Block): void {
    const offset = this.firstChange(block);
    if (offset >= 0) this.referee.foundWrongByte("changed-by-refusal", block, offset);
  }

  private firstChange(block: Block): number {
    if (!this.hasPattern(block)) return -1;
    return this.patternsAt(block.generation).check(
      block.start,
      patternSeed(block.id, block.generation),
      block.size,
      this.writtenSize(block),
    );
  }

  private patternsAt(generation: number): Patterns {
    return generation < WHOLE_CHECK_INTERVAL || generation % WHOLE_CHECK_INTERVAL === 0
      ? this.patterns
      : this.lightPatterns;
  }

  private writtenSize(block: Block): number {
    return this.sparesZeroedTails && block.zeroed ? block.size : block.usableSize;
  }

  private hasPattern(block: Block): boolean {
    return this.writeOnly === undefined || this.writeOnly.includes(block.id);
  }
}
