import type { TargetInfo } from "../../properties/adapter.ts";
import type { Config } from "../../properties/case.ts";
import type { Profile } from "../../properties/generate/profile.ts";
import type { BatchRequest, BatchResult, Outcome, RunOptions, Source } from "../../properties/search/executor.ts";
import type { ShrinkJob, Shrunk } from "../../properties/search/shrink-job.ts";
import type { TargetSpec } from "../spec.ts";

/** The file descriptor of the black box in a worker. */
export const BLACK_BOX_FD = 4;

export interface PackedCase {
  readonly config: Config;
  readonly operations: Float64Array;
}

/** What a worker process can be asked to do. */
export interface WorkerApi {
  load(spec: TargetSpec): Promise<TargetInfo>;
  inspect(): Promise<Profile>;
  probe(): Promise<Profile>;
  draft(source: Source, profile: Profile, index: number): Promise<PackedCase>;
  runCase(testCase: PackedCase, options: RunOptions): Promise<Outcome>;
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
