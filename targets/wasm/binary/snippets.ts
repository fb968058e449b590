/*
 * The code that the rewriter puts around instructions.
 *
 * A memory cannot shrink, so a rewindable instance has all 4 GiB from the start, and only pretends to grow. Its last
 * pages hold the size that it pretends to have, and a byte for each granule that has been written. Every access is
 * checked against that size, and traps as it would in a real memory.
 */
import { signed, unsigned } from "./bytes.ts";
import { type Access, Type } from "./instructions.ts";
import { MAX_PAGES, PAGE_BYTES } from "./outline.ts";

export const GRANULE_BITS = 12;
export const MAX_PRETENDED_PAGES = MAX_PAGES - 18;
/** A page lies unused below it, since marks may reach a little past what was written. */
export const SIZE_ADDRESS = (MAX_PRETENDED_PAGES + 1) * PAGE_BYTES;
export const MARKS_ADDRESS = SIZE_ADDRESS + PAGE_BYTES;

/** The locals that a rewritten function gains: one for an address, and enough for the operands of any access. */
export const SPARE_LOCALS: readonly number[] = [
  Type.i32,
  Type.i32,
  Type.i32,
  Type.i64,
  Type.i64,
  Type.f32,
  Type.f64,
  Type.v128,
];

const [IF, ELSE, END, DROP, NO_RESULT] = [0x04, 0x05, 0x0b, 0x1a, 0x40];
const [LOCAL_GET, LOCAL_SET, LOCAL_TEE, GLOBAL_GET, GLOBAL_SET] = [0x20, 0x21, 0x22, 0x23, 0x24];
const [I32_LOAD, I64_LOAD, I64_STORE, I32_STORE8] = [0x28, 0x29, 0x37, 0x3a];
const [I32_CONST, I32_EQ, I32_GT_U, I32_ADD, I32_SUB, I32_SHR_U, WRAP] = [0x41, 0x46, 0x4b, 0x6a, 0x6b, 0x76, 0xa7];
const [I64_CONST, I64_GT_U, I64_ADD, I64_SHL, I64_SHR_U, EXTEND] = [0x42, 0x56, 0x7c, 0x86, 0x88, 0xad];
const MINUS_ONE = [I32_CONST, 0x7f];
const MEMORY_GROW = [0x40, 0];
const MEMORY_FILL = [0xfc, 0x0b, 0];

const SIZE = [I32_CONST, 0, I64_LOAD, 0, ...unsigned(SIZE_ADDRESS)];
/** Takes the end of an access as an i64. */
const REQUIRE_WITHIN = [...SIZE, I64_GT_U, IF, NO_RESULT, ...MINUS_ONE, I32_LOAD, 0, 0, DROP, END];
const TO_GRANULE = [I64_CONST, GRANULE_BITS, I64_SHR_U, WRAP];
const MARK = [...TO_GRANULE, I32_CONST, 1, I32_STORE8, 0, ...unsigned(MARKS_ADDRESS)];
export const PRETENDED_PAGES: readonly number[] = [...SIZE, I64_CONST, 16, I64_SHR_U, WRAP];

/** The snippets for one function. Each leaves the stack as the instruction that it stands for, or precedes, has it. */
export class Snippets {
  private readonly locals: readonly number[][];
  private readonly denied: readonly number[];

  /** `deniedGlobal` comes to say whether the last attempt to grow was refused. */
  constructor(firstSpareLocal: number, deniedGlobal: number) {
    this.locals = SPARE_LOCALS.map((_, at) => unsigned(firstSpareLocal + at));
    this.denied = unsigned(deniedGlobal);
  }

  watchedGrow(): number[] {
    const [result] = this.locals;
    return [MEMORY_GROW, LOCAL_TEE, result, MINUS_ONE, I32_EQ, GLOBAL_SET, this.denied, LOCAL_GET, result].flat();
  }

  pretendedGrow(maxPages: number): number[] {
    const [wanted, old] = this.locals;
    return [
      [LOCAL_TEE, wanted, I32_CONST, signed(maxPages), PRETENDED_PAGES, LOCAL_TEE, old, I32_SUB, I32_GT_U],
      [GLOBAL_SET, this.denied, GLOBAL_GET, this.denied, IF, Type.i32, MINUS_ONE, ELSE],
      [I32_CONST, 0, LOCAL_GET, old, LOCAL_GET, wanted, I32_ADD, EXTEND, I64_CONST, 16, I64_SHL],
      [I64_STORE, 0, unsigned(SIZE_ADDRESS), LOCAL_GET, old, END],
    ].flat(2);
  }

  beforeAccess({ widthBytes, operands, writes }: Access, offset: number): number[] {
    const [address] = this.locals;
    const spills = operands.map(
      (type, at) => this.locals[SPARE_LOCALS.indexOf(type, 1) + (type === operands[0] ? at : 0)],
    );
    const code: number[] = [];
    const plus = (bytes: number, then: readonly number[]): number =>
      code.push(LOCAL_GET, ...address, EXTEND, I64_CONST, ...signed(offset + bytes), I64_ADD, ...then);
    for (const local of spills.toReversed()) code.push(LOCAL_SET, ...local);
    code.push(LOCAL_TEE, ...address);
    plus(widthBytes, REQUIRE_WITHIN);
    if (writes) plus(0, MARK);
    if (writes && widthBytes > 1) plus(widthBytes - 1, MARK);
    for (const local of spills) code.push(LOCAL_GET, ...local);
    return code;
  }

  /** For `memory.fill`, `memory.init`, and `memory.copy`, whose second operand is an address too. */
  beforeBulk(readsMemory: boolean): number[] {
    const [to, from, length] = this.locals;
    const check = (start: number[]): number[] =>
      [LOCAL_GET, start, EXTEND, LOCAL_GET, length, EXTEND, I64_ADD, REQUIRE_WITHIN].flat();
    const granules = (local: number[]): number[] => [LOCAL_GET, ...local, I32_CONST, GRANULE_BITS, I32_SHR_U];
    return [
      [LOCAL_SET, length, LOCAL_SET, from, LOCAL_TEE, to, check(to), readsMemory ? check(from) : []],
      [granules(to), I64_CONST, signed(MARKS_ADDRESS), WRAP, I32_ADD, I32_CONST, 1],
      [granules(length), I32_CONST, 2, I32_ADD, MEMORY_FILL, LOCAL_GET, from, LOCAL_GET, length],
    ].flat(2);
  }
}
