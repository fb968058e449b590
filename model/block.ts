/** A live block, as its owner sees it. Pooling these measured slower: the collector then sees them grow old. */
export class Block {
  /** V8 would box every size in these fields once one was large, unless a block that lives holds something else in them. */
  static readonly widest: object = Object.assign(new Block(), { id: "", size: "", usableSize: "", alignment: "" });
  id = 0;
  start = 0;
  /** As last asked for. */
  size = 0;
  usableSize = 0;
  /** The alignment that was asked for and is still owed; 0 if none. */
  alignment = 0;
  /** It was born zeroed, and each resize since has kept to that. */
  zeroed = false;
  /** Outlives the request. */
  persistent = false;
  heap = 0;
  /** How often it has been resized; with `id`, this picks its pattern. */
  generation = 0;
  /** For a further model to keep its own record of the block. */
  record: unknown = undefined;

  /** A block of no bytes still has its address to itself. */
  get end(): number {
    return this.start + (this.usableSize > 0 ? this.usableSize : 1);
  }
}
