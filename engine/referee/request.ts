import type { CallSpec } from "../../cases/calls/call-spec.ts";
import { CALLS, type CallName } from "../../cases/calls/table.ts";
import { type Operation, unboxed } from "../../cases/operation.ts";
import type { Block } from "../../model/block.ts";

/** The call being made: its operation, and all that follows from the block it names. One object serves a whole case. */
export class Request implements Operation {
  /**
   * V8 boxes every number in a field that has held only numbers, some of them large. While one request holds something
   * else there, small integers stay unboxed, and with them every size that the target is given.
   */
  static readonly widest: object = Object.assign(new Request(), {
    id: "",
    size: "",
    detail: "",
    bytes: "",
    alignment: "",
    oldSize: "",
  });
  kind = 0;
  id = 0;
  size = 0;
  rest = 0;
  detail = 0;
  /** For a call on a block, the heap that the block belongs to. */
  heap = 0;
  thread = 0;
  via = "";
  call: CallSpec<CallName> = CALLS[0];
  /** `size`, times the count if there is one. */
  bytes = 0;
  /** The one asked for, or that the block still has from when it was; 0 if none. */
  alignment = 0;
  persistent = false;
  block: Block | undefined = undefined;
  /** These are the block's, from before the call; 0 without a block. */
  pointer = 0;
  oldSize = 0;
  oldGeneration = 0;
  /** The binding of a function that answers with an error code leaves it here. */
  errorCode: number | undefined = undefined;

  /** The alignment that the new block is owed beyond the usual one; 0 if none. */
  get owedAlignment(): number {
    return this.call.hasAlignment || this.call.needs === "aligned" ? this.alignment : 0;
  }

  /** Fills in the rest, once the fields of the operation are set. */
  aimAt(block: Block | undefined): void {
    const call = CALLS[this.kind];
    this.call = call;
    this.block = block;
    this.errorCode = undefined;
    this.bytes = call.hasCount ? unboxed(this.size * this.detail) : this.size;
    if (block === undefined) {
      this.alignment = call.hasAlignment ? this.detail : 0;
      this.persistent = call.persistent;
      this.pointer = this.oldSize = this.oldGeneration = 0;
    } else {
      this.alignment = block.alignment;
      this.persistent = block.persistent;
      this.heap = block.heap;
      this.pointer = block.start;
      this.oldSize = block.size;
      this.oldGeneration = block.generation;
    }
  }
}
