/* The numbers, names and lists that a WebAssembly binary is made of. */

/** The binary is valid, but uses something that this reader does not know. */
export class Unreadable extends Error {}

export class Reader {
  readonly bytes: Uint8Array;
  at: number;

  constructor(bytes: Uint8Array, at = 0) {
    this.bytes = bytes;
    this.at = at;
  }

  byte(): number {
    return this.bytes[this.at++];
  }

  /** Also steps over a signed number. */
  unsigned(): number {
    let value = 0;
    let scale = 1;
    for (; this.bytes[this.at] >= 128; scale *= 128) value += (this.byte() - 128) * scale;
    return value + this.byte() * scale;
  }

  /** An i32 constant, as an address. */
  address(): number {
    const start = this.at;
    const value = this.unsigned();
    return (this.bytes[this.at - 1] & 64 ? value - 128 ** (this.at - start) : value) >>> 0;
  }

  sized(): Uint8Array {
    const length = this.unsigned();
    this.at += length;
    return this.bytes.subarray(this.at - length, this.at);
  }

  name(): string {
    return Buffer.from(this.sized()).toString();
  }

  list<Item>(read: () => Item): Item[] {
    return Array.from({ length: this.unsigned() }, read);
  }
}

export function unsigned(value: number): number[] {
  return value < 128 ? [value] : [128 + (value % 128), ...unsigned(Math.floor(value / 128))];
}

/** A number that is not negative, where a signed one is expected. */
export function signed(value: number): number[] {
  return value < 64 ? [value] : [128 + (value % 128), ...signed(Math.floor(value / 128))];
}

export type Part = Uint8Array | readonly number[];

export function joined(parts: readonly Part[]): Uint8Array {
  const bytes = new Uint8Array(parts.reduce((total, { length }) => total + length, 0));
  let at = 0;
  for (const part of parts) {
    bytes.set(part, at);
    at += part.length;
  }
  return bytes;
}

export function sized(parts: readonly Part[]): Uint8Array {
  return joined([unsigned(parts.reduce((total, { length }) => total + length, 0)), ...parts]);
}
