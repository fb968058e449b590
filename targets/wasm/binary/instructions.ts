/* Steps through code, and tells of each instruction what the rewriter and the call graph need. */
import { Reader, Unreadable } from "./bytes.ts";

export const Type = { i32: 0x7f, i64: 0x7e, f32: 0x7d, f64: 0x7c, v128: 0x7b, anyfunc: 0x70, externref: 0x6f } as const;
const { i32, i64, f32, f64, v128 } = Type;

/** One with a prefix has it in its upper half. */
export const Opcode = {
  unreachable: 0x00,
  end: 0x0b,
  call: 0x10,
  returnCall: 0x12,
  localGet: 0x20,
  i32Const: 0x41,
  memorySize: 0x3f,
  memoryGrow: 0x40,
  memoryInit: 0xfc0008,
  memoryCopy: 0xfc000a,
  memoryFill: 0xfc000b,
} as const;

/** A load, a store or an atomic operation. */
export interface Access {
  readonly widthBytes: number;
  /** The types of what lies above the address on the stack. */
  readonly operands: readonly number[];
  readonly writes: boolean;
}

const ACCESSES = new Map<number, Access>();
function define(first: number, widths: number[], writes: boolean, operandsOf: (at: number) => number[]): void {
  for (const [at, widthBytes] of widths.entries())
    ACCESSES.set(first + at, { widthBytes, operands: operandsOf(at), writes });
}
define(0x28, [4, 8, 4, 8, 1, 1, 2, 2, 1, 1, 2, 2, 4, 4], false, () => []);
define(0x36, [4, 8, 4, 8, 1, 2, 1, 2, 4], true, (at) => [[i32, i64, f32, f64, i32, i32, i64, i64, i64][at]]);
define(0xfd0000, [16, 8, 8, 8, 8, 8, 8, 1, 2, 4, 8], false, () => []);
define(0xfd000b, [16], true, () => [v128]);
define(0xfd0054, [1, 2, 4, 8], false, () => [v128]);
define(0xfd0058, [1, 2, 4, 8], true, () => [v128]);
define(0xfd005c, [4, 8], false, () => []);
define(0xfe0000, [4, 4, 8], false, (at) => [[i32], [i32, i64], [i64, i64]][at]);
// Atomic loads, stores, six ways to modify, and compare-and-exchange, each in the same seven widths.
for (const [group, operandCount] of [0, 1, 1, 1, 1, 1, 1, 1, 2].entries()) {
  const operandsOf = (at: number): number[] => new Array(operandCount).fill([i32, i64, i32, i32, i64, i64, i64][at]);
  define(0xfe0010 + 7 * group, [4, 8, 1, 2, 1, 2, 4], group > 0, operandsOf);
}

const range = (first: number, last: number): number[] =>
  Array.from({ length: last - first + 1 }, (_, at) => first + at);
const each = (codes: number[], count: number): [number, number][] => codes.map((code) => [code, count]);
/** How many numbers follow an opcode, where nothing else does. */
const NUMBER_COUNTS = new Map([
  ...each([0x00, 0x01, 0x05, 0x0a, 0x0b, 0x0f, 0x19, 0x1a, 0x1b, ...range(0x45, 0xc4), 0xd1, 0xd3, 0xd4], 0),
  ...each([0x07, 0x08, 0x09, 0x0c, 0x0d, 0x10, 0x12, 0x14, 0x15, 0x18, ...range(0x20, 0x26), ...range(0x3f, 0x42)], 1),
  ...each([0xd0, 0xd2, 0xd5, 0xd6, 0xfc0009, 0xfc000b, 0xfc000d, ...range(0xfc000f, 0xfc0011), 0xfe0003], 1),
  ...each([0x11, 0x13, 0xfc0008, 0xfc000a, 0xfc000c, 0xfc000e], 2),
  ...each([...range(0xfc0000, 0xfc0007), ...range(0xfd000e, 0xfd0014), ...range(0xfd0023, 0xfd0053)], 0),
  ...each(range(0xfd0015, 0xfd0022), 1),
  ...each(range(0xfd005e, 0xfd0113), 0),
]);

export class Instructions extends Reader {
  /** Where the last instruction began. */
  start = 0;
  /** Its last number: a function's index, a constant, or the offset of an access. */
  immediate = 0;
  access: Access | undefined = undefined;

  /** Gives the opcode. */
  next(): number {
    this.start = this.at;
    const first = this.byte();
    const opcode = first >= 0xfb ? (first << 16) | this.unsigned() : first;
    const count = NUMBER_COUNTS.get(opcode);
    this.access = count === undefined ? ACCESSES.get(opcode) : undefined;
    if (opcode === Opcode.i32Const) this.immediate = this.address();
    else if (count !== undefined) for (let left = count; left > 0; left--) this.immediate = this.unsigned();
    else if (this.access !== undefined) {
      this.unsigned();
      this.immediate = this.unsigned();
      if (opcode >= 0xfd0054 && opcode <= 0xfd005b) this.at++;
    } else this.skipImmediates(opcode);
    return opcode;
  }

  /** A value's type, or a block's. */
  type(): number {
    const type = this.unsigned();
    const hasHeapType = type === 0x63 || type === 0x64;
    if (hasHeapType && this.bytes[this.at - 1] === type) this.unsigned();
    return type;
  }

  private skipImmediates(opcode: number): void {
    if ((opcode >= 0x02 && opcode <= 0x04) || opcode === 0x06) this.type();
    else if (opcode === 0x0e) for (let left = this.unsigned(); left >= 0; left--) this.unsigned();
    else if (opcode === 0x1c) this.list(() => this.type());
    else if (opcode === 0x43 || opcode === 0x44) this.at += opcode === 0x43 ? 4 : 8;
    else if (opcode === 0xfd000c || opcode === 0xfd000d) this.at += 16;
    else if (opcode === 0x1f) {
      this.type();
      // A handler names a label, and the first two kinds a tag as well.
      this.list(() => (this.byte() < 2 ? this.unsigned() : 0) + this.unsigned());
    } else throw new Unreadable(`the instruction 0x${opcode.toString(16)}`);
  }
}
