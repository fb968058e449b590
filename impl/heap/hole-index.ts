import * as branchless from "../branchless.ts";

const { larger } = branchless;

/**
 * One segment's holes by length, so that the best fit is found without looking at each. One table holds:
 *
 *   a bit per length    whether there is a hole of that length
 *   a bit per page      whether a hole ends there; unlike its start, that stays when a block is cut from it
 *   two words a length  how many holes have it, and a page that none of them starts below
 */
export class HoleIndex {
  /** 0 if there is no hole. */
  longest = 0;
  private readonly table: Int32Array;
  /** Added to `page >> 5`, gives the word that holds the page's bit. */
  private readonly endsOffset: number;
  private readonly talliesAt: number;

  constructor(basePage: number, pageCount: number) {
    const wordCount = (pageCount + 31) >> 5;
    this.endsOffset = wordCount - (basePage >> 5);
    this.talliesAt = 2 * wordCount;
    this.table = new Int32Array(2 * wordCount + 2 * pageCount);
  }

  /** Notes that a hole now ends at this page, or no longer does. */
  toggleEnd(page: number): void {
    this.table[(this.endsOffset + (page >> 5)) | 0] ^= 1 << page;
  }

  /** Count a hole before dropping those that it replaces: that spares a search for the longest. */
  count(page: number, length: number): void {
    const table = this.table;
    const tally = (this.talliesAt + (length << 1)) | 0;
    const count = table[tally];
    const distance = table[tally | 1] - page;
    table[tally] = count + 1;
    // The old bound stays if it is lower, and some hole still has this length.
    table[tally | 1] = page + (distance & ((distance & (0 - count)) >> 31));
    table[length >> 5] |= 1 << length;
    this.longest = larger(this.longest, length);
  }

  drop(length: number): void {
    const table = this.table;
    if (--table[(this.talliesAt + (length << 1)) | 0] > 0) return;
    let word = length >> 5;
    let bits = table[word] ^ (1 << length);
    table[word] = bits;
    if (length !== this.longest) return;
    while (bits === 0 && word > 0) bits = table[--word];
    this.longest = (word << 5) | (31 ^ Math.clz32(bits | 1));
  }

  /** The length of the shortest hole that has `pageCount` pages, which must not exceed `longest`. */
  shortestFit(pageCount: number): number {
    const table = this.table;
    let word = pageCount >> 5;
    let bits = table[word] & (-1 << pageCount);
    while (bits === 0) bits = table[++word];
    return (word << 5) | lowestBit(bits);
  }

  /** The first page of the lowest hole of a length that some hole has. `spans` is the page map's. */
  lowestOf(length: number, spans: Int32Array): number {
    const bound = this.table[(this.talliesAt + (length << 1)) | 1];
    return spans[bound] + length === 0 ? bound : this.searchFrom(bound, length, spans);
  }

  /** Empties the index. */
  clear(spans: Int32Array): void {
    const { table, endsOffset, talliesAt } = this;
    for (let word = talliesAt >> 1; this.longest > 0; word++) {
      for (let bits = table[word]; bits !== 0; bits &= (bits - 1) | 0) {
        this.drop(0 - spans[((word - endsOffset) << 5) | lowestBit(bits)]);
      }
      table[word] = 0;
    }
  }

  /** Whether it holds just these holes, given in address order. */
  matches(holes: readonly { readonly page: number; readonly pageCount: number }[]): boolean {
    const { table, endsOffset, talliesAt } = this;
    const isSet = (at: number, bit: number): boolean => (table[at + (bit >> 5)] & (1 << bit)) !== 0;
    const counts = new Map<number, number>();
    for (const { page, pageCount } of holes) {
      if (!isSet(endsOffset, page + pageCount - 1) || table[talliesAt + 2 * pageCount + 1] > page) return false;
      counts.set(pageCount, (counts.get(pageCount) ?? 0) + 1);
    }
    let longest = 0;
    for (const [length, count] of counts) {
      if (!isSet(0, length) || table[talliesAt + 2 * length] !== count) return false;
      longest = Math.max(longest, length);
    }
    let bitCount = 0;
    for (let word = 0; word < talliesAt; word++) {
      for (let bits = table[word]; bits !== 0; bits &= bits - 1) bitCount++;
    }
    return longest === this.longest && bitCount === counts.size + holes.length;
  }

  private searchFrom(bound: number, length: number, spans: Int32Array): number {
    const { table, endsOffset } = this;
    for (let word = bound >> 5; ; word++) {
      for (let bits = table[(endsOffset + word) | 0]; bits !== 0; bits &= bits - 1) {
        const lastPage = (word << 5) | lowestBit(bits);
        if (spans[lastPage] + length !== 0) continue;
        table[(this.talliesAt + (length << 1)) | 1] = lastPage + 1 - length;
        return lastPage + 1 - length;
      }
    }
  }
}

function lowestBit(bits: number): number {
  return 31 ^ Math.clz32(bits & (0 - bits));
}
