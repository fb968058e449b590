/* As much of a 64-bit, little-endian ELF library as the runner needs to know before it loads one. */
import { readFileSync } from "node:fs";
import { InputError } from "../../cases/errors.ts";

const MAGIC = "\x7fELF\x02\x01";
const SHARED_OBJECT = 3;
const [PT_LOAD, PT_DYNAMIC, PT_TLS] = [1, 2, 7];
const SHT_SYMTAB = 2;
const [DT_HASH, DT_STRTAB, DT_SYMTAB, DT_GNU_HASH] = [4, 5, 6, 0x6ffffef5];
const [STT_OBJECT, STT_FUNC, STT_IFUNC] = [1, 2, 10];
const [DT_NULL, DT_NEEDED, DT_SONAME, DT_RPATH, DT_SYMBOLIC, DT_RUNPATH, DT_FLAGS] = [0, 1, 14, 15, 16, 29, 30];
const [DT_RELACOUNT, DT_FLAGS_1] = [0x6ffffff9, 0x6ffffffb];
const [DF_SYMBOLIC, DF_1_NOOPEN] = [2, 0x40];
const [SYMBOL_BYTES, DYNAMIC_BYTES] = [24, 16];

export interface ElfSymbol {
  readonly name: string;
  readonly kind: "function" | "object" | "other";
  /** From the library's base. */
  readonly address: number;
  readonly size: number;
  /** 0 if another file defines it. */
  readonly section: number;
}

export class Elf {
  readonly exports: ReadonlyMap<string, ElfSymbol>;
  readonly imports: readonly string[];
  readonly hasThreadLocals: boolean;
  private readonly bytes: Buffer;
  /** Where the header of each loaded segment lies in the file. */
  private readonly loads: readonly number[];
  /** Where each entry of the dynamic section lies in the file. */
  private readonly dynamicEntries: readonly number[];

  constructor(path: string) {
    const bytes = readFileSync(path);
    this.bytes = bytes;
    if (
      bytes.toString("latin1", 0, MAGIC.length) !== MAGIC ||
      bytes.length < 64 ||
      bytes.readUInt16LE(16) !== SHARED_OBJECT
    )
      throw new InputError(`Cannot load ${path}: it is not a 64-bit shared library`);
    try {
      const segments = places(this.long(32), bytes.readUInt16LE(56), bytes.readUInt16LE(54));
      const ofType = (type: number): number | undefined => segments.find((at) => bytes.readUInt32LE(at) === type);
      const dynamic = ofType(PT_DYNAMIC) as number;
      this.hasThreadLocals = ofType(PT_TLS) !== undefined;
      this.dynamicEntries = places(this.long(dynamic + 8), this.long(dynamic + 32) / DYNAMIC_BYTES, DYNAMIC_BYTES);
      this.loads = segments.filter((at) => bytes.readUInt32LE(at) === PT_LOAD);
      // As the loader finds them, since a library needs no section headers.
      const symbols = this.symbolsAt(
        this.tableOf(DT_SYMTAB) as number,
        this.dynamicSymbolCount(),
        this.tableOf(DT_STRTAB) as number,
      );
      this.exports = new Map(symbols.flatMap((symbol) => (symbol.section === 0 ? [] : [[symbol.name, symbol]])));
      this.imports = symbols.flatMap(({ name, section }) => (section === 0 && name !== "" ? name : []));
    } catch {
      throw new InputError(`Cannot load ${path}: the file is damaged or cut short`);
    }
  }

  /** The libraries that it is linked with. */
  get needed(): string[] {
    return this.dynamicTexts(DT_NEEDED);
  }

  get soname(): string | undefined {
    return this.dynamicTexts(DT_SONAME)[0];
  }

  /** The folders in which it looks for other libraries, if it lies in `origin`. */
  searchPath(origin: string): string[] {
    const folders = [DT_RUNPATH, DT_RPATH].flatMap((tag) => this.dynamicTexts(tag)).flatMap((list) => list.split(":"));
    return folders.map((folder) => folder.replace(/\$ORIGIN|\$\{ORIGIN\}/g, () => origin));
  }

  /** Those that are not exported too, unless it has been stripped. */
  definedSymbols(): ElfSymbol[] {
    const { bytes } = this;
    const sections = places(this.long(40), bytes.readUInt16LE(60), bytes.readUInt16LE(58)).filter(
      (at) => at + 64 <= bytes.length,
    );
    const table = sections.find((at) => bytes.readUInt32LE(at + 4) === SHT_SYMTAB);
    const texts = table && this.long(sections[bytes.readUInt32LE(table + 40)] + 24);
    const listed =
      table && texts ? this.symbolsAt(this.long(table + 24), this.long(table + 32) / SYMBOL_BYTES, texts) : [];
    const all = listed.filter(({ section }) => section !== 0);
    return all.length > 0 ? all : [...this.exports.values()];
  }

  /** The first value of an exported variable of any integer type. */
  integer(name: string): bigint | undefined {
    const symbol = this.exports.get(name);
    if (symbol?.kind !== "object" || symbol.size === 0) return undefined;
    const at = this.offsetOf(symbol.address);
    if (at === undefined) return 0n;
    // clang's AddressSanitizer counts the zeros that it pads a variable with.
    return symbol.size > 4 ? this.bytes.readBigUInt64LE(at) : BigInt(this.bytes.readUIntLE(at, symbol.size));
  }

  /**
   * A copy that can be opened, and that calls its own functions rather than the C library's of the same names, as if it
   * had been linked with -Bsymbolic. RTLD_DEEPBIND would also keep it from the runner's mmap, and sanitizers refuse it.
   */
  selfBoundCopy(): Buffer {
    const copy = Buffer.from(this.bytes);
    const entry = (tag: number): number | undefined => this.dynamicEntries.find((at) => this.long(at) === tag);
    const [flags, moreFlags, end] = [entry(DT_FLAGS), entry(DT_FLAGS_1), entry(DT_NULL)];
    if (moreFlags) copy.writeUInt8(copy[moreFlags + 8] & ~DF_1_NOOPEN, moreFlags + 8);
    // The loader can do without a second end mark, a count that only saves it time, or the library's name.
    const spare = (end === this.dynamicEntries.at(-1) ? undefined : end) ?? entry(DT_RELACOUNT) ?? entry(DT_SONAME);
    if (flags) copy.writeUInt8(copy[flags + 8] | DF_SYMBOLIC, flags + 8);
    else if (spare) copy.fill(0, spare, spare + DYNAMIC_BYTES).writeUInt8(DT_SYMBOLIC, spare);
    return copy;
  }

  private long(at: number): number {
    return this.bytes.readUInt32LE(at) + 2 ** 32 * this.bytes.readUInt32LE(at + 4);
  }

  private text(start: number): string {
    return this.bytes.toString("utf8", start, this.bytes.indexOf(0, start));
  }

  /** Undefined for an address that starts as zeros, and has no place in the file. */
  private offsetOf(address: number): number | undefined {
    const load = this.loads.find(
      (at) => address >= this.long(at + 16) && address < this.long(at + 16) + this.long(at + 32),
    );
    return load && this.long(load + 8) + address - this.long(load + 16);
  }

  private tableOf(tag: number): number | undefined {
    const entry = this.dynamicEntries.find((at) => this.long(at) === tag);
    return entry && this.offsetOf(this.long(entry + 8));
  }

  private dynamicTexts(tag: number): string[] {
    const texts = this.tableOf(DT_STRTAB) as number;
    return this.dynamicEntries.flatMap((at) => (this.long(at) === tag ? this.text(texts + this.long(at + 8)) : []));
  }

  /** Only the hash tables tell: the old one outright, and GNU's by where its last chain ends. */
  private dynamicSymbolCount(): number {
    const word = (at: number): number => this.bytes.readUInt32LE(at);
    const [old, gnu] = [this.tableOf(DT_HASH), this.tableOf(DT_GNU_HASH) as number];
    if (old !== undefined) return word(old + 4);
    const [bucketCount, firstHashed, buckets] = [word(gnu), word(gnu + 4), gnu + 16 + 8 * word(gnu + 8)];
    let last = places(buckets, bucketCount, 4).reduce((most, at) => Math.max(most, word(at)), 0);
    if (last < firstHashed) return firstHashed;
    while ((word(buckets + 4 * (bucketCount + last - firstHashed)) & 1) === 0) last++;
    return last + 1;
  }

  private symbolsAt(table: number, count: number, texts: number): ElfSymbol[] {
    return places(table, count, SYMBOL_BYTES).map((at) => {
      const type = this.bytes[at + 4] & 15;
      return {
        name: this.text(texts + this.bytes.readUInt32LE(at)),
        kind: type === STT_FUNC || type === STT_IFUNC ? "function" : type === STT_OBJECT ? "object" : "other",
        section: this.bytes.readUInt16LE(at + 6),
        address: this.long(at + 8),
        size: this.long(at + 16),
      };
    });
  }
}

function places(first: number, count: number, stepBytes: number): number[] {
  return Array.from({ length: count }, (_, index) => first + index * stepBytes);
}
