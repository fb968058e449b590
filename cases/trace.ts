import { asksForBytes, type Operation } from "./operation.ts";

/** The answer of a call that refuses to give bytes. It is not 0, which is a valid offset for some. */
export const REFUSED = -1;
/** Stands in a trace for an answer that is no number. */
export const NOT_A_POINTER = -2;

/** A call that was really made. */
export interface Call extends Operation {
  /** Its operation's place in the case; past the last for the harness's own clean-up. */
  readonly index: number;
  /** The pointer passed in, or 0. */
  readonly argument: number;
  /** What came back; null if the call never returned. */
  result: number | null;
  usableSize: number;
  /** Set where this is no call, but a switch between threads: a `pause` or a `resume`. */
  readonly turn?: Turn;
}

export interface Turn {
  /** The case or its seed asked for it. Otherwise the thread had to wait, or had to go on. */
  readonly isChosen: boolean;
  /** How often the thread had come to this place since it last got its turn. */
  readonly visits: number;
  /** Its function, file and line. */
  place?: string;
}

/** Told of each call before it is made, so that a record survives a call that kills the process. */
export interface CallObserver {
  before(call: Call): void;
  after(call: Call): void;
}

export function gaveBlock(call: Call): call is Call & { result: number } {
  return asksForBytes(call) && call.result !== null && call.result >= 0;
}
