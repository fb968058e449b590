/** One bug. */
export interface CheckFailure {
  property: string;
  message: string;
  /** The length of the shrunk case. */
  operations: number;
  /** Where the case is saved; null if saving is off. */
  file: string | null;
  /** The command that replays it. */
  replay?: string;
  /** Its number among the seed's cases, if it was generated in this campaign. */
  case?: number;
  /** Why it is known. An expected failure does not fail the run. */
  expected?: string;
  note?: string;
  /** For native or WebAssembly code: its frames, innermost first. */
  stack?: string[];
}

/** What `--json` prints and `checkAllocator` returns. */
export interface CheckResult {
  /** No failure, other than expected ones. */
  ok: boolean;
  target: string;
  seed: string;
  cases: number;
  /** Calls really made and checked, in those cases. */
  operations: number;
  seconds: number;
  failures: CheckFailure[];
  /** Saved cases that were replayed first. They do not count in `cases` or `operations`. */
  replayed: number;
  /** Files of expected failures that no longer fail. */
  gone: string[];
  /** Anything else worth knowing, such as a damaged file. */
  notices: string[];
  /** It was stopped before its end. */
  interrupted: boolean;
}
