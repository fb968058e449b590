import type { Case } from "../../cases/case.ts";
import type { Alphabet } from "../../cases/generate/exhaustive.ts";
import type { Profile } from "../../cases/generate/profile.ts";
import type { Piece } from "../../cases/pieces.ts";
import type { TargetInfo } from "../../cases/target-info.ts";
import type { BatchRequest, BatchResult, Outcome, RunOptions, ShrinkJob, Shrunk, Source } from "../executor.ts";

/** The file descriptor of the black box in a worker. */
export const BLACK_BOX_FD = 4;

/** How to start a worker on a target. */
export interface Launch {
  /** The target as the user named it, for messages. */
  readonly name: string;
  /** A module that calls `serveParent`. */
  readonly entry: URL;
  /** Plain data, for the function that the module gave to `serveParent`. */
  readonly spec: unknown;
  /** A worker that grows past this has crashed. */
  readonly maxBytes: number;
}

/** What a worker process can be asked to do. */
export interface WorkerApi {
  load(spec: unknown, maxBytes: number): Promise<TargetInfo>;
  identify(): Promise<TargetInfo>;
  inspect(createMs: number): Promise<Profile>;
  probe(probeMs?: number): Promise<Profile>;
  draft(source: Source, profile: Profile, index: number): Promise<Case>;
  alphabet(profile: Profile, depth: number): Promise<Alphabet>;
  runCase(testCase: Case, options: RunOptions): Promise<Outcome>;
  /** A vast case comes in pieces, so that no process need hold it whole. `runPieces` runs it, and lets it go. */
  takePiece(piece: Piece): Promise<void>;
  runPieces(rest: Omit<Case, "operations">, viaNames: readonly string[], options: RunOptions): Promise<Outcome>;
  shrink(job: ShrinkJob): Promise<Shrunk>;
  runBatch(request: BatchRequest): Promise<BatchResult>;
  /** Returns a stateful target to its first state; false if only a new process can. */
  renew(): Promise<boolean>;
}

export interface Request {
  readonly method: keyof WorkerApi;
  readonly parameters: readonly unknown[];
}

/** `allocheck` marks it as ours: a target may use the same channel. */
export type Reply = { readonly allocheck: true } & (
  | { readonly value: unknown }
  | { readonly error: string; readonly exitCode?: number }
  | { readonly preload: string }
);

/** The library loads only when the process starts with it, because it needs thread-local storage set aside. */
export class NeedsPreload extends Error {
  readonly path: string;

  constructor(path: string) {
    super(`${path} must be preloaded`);
    this.path = path;
  }
}
