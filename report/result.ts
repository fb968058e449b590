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
  /** Something was checked, and there was no failure, other than expected ones. */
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
  /** With `--coverage`: how many lines of the allocator ran. */
  codeCoverage?: { lines: { covered: number; total: number } };
  /** It was stopped before its end. */
  interrupted: boolean;
  /** How often each call was made. */
  calls: Record<string, number>;
  /** What the target has or may have, but was not put through, and what would try it. */
  untried: { what: string; how: string }[];
  /** The share of requests for memory that were granted, from 0 to 1; null if there were none. */
  granted: number | null;
  /** Why a run with no new failure is not `ok` all the same. */
  error?: string;
}
