import type { Operation } from "./case.ts";

/** A call that was really made. */
export interface Call extends Operation {
  /** Its operation's place in the case; past the last for the harness's own clean-up. */
  readonly index: number;
  /** The pointer passed in, or 0. */
  readonly argument: number;
  /** What came back; null if the call never returned. */
  result: number | null;
  usableSize: number;
}

/** Told of each call before it is made, so that a record survives a call that kills the process. */
export interface CallObserver {
  before(call: Call): void;
  after(call: Call): void;
}
