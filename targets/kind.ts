import type { Specimen } from "../cases/failure.ts";
import type { TargetInfo } from "../cases/target-info.ts";
import type { ReadCoverage } from "../engine/code-coverage.ts";
import type { Engine } from "../engine/engine.ts";
import type { Dialects } from "./export/dialect.ts";
import type { TargetOptions, TargetSpec } from "./spec.ts";

/** A kind of target. It is read by every command, so it imports its heavy parts only when they are asked for. */
export interface TargetKind {
  /** For messages: "… does not apply to a WebAssembly module". */
  readonly noun: string;
  /** For a target that is no file: what it is called on the command line, and then in the labels of its cases. */
  readonly names?: readonly string[];
  /** For a file: whether it is of this kind. `magic` is its first four bytes, or none for a folder; undefined if there is no such file. */
  claims?(file: string, magic: string | undefined): boolean;
  readonly options: readonly (keyof TargetOptions)[];
  /** It loads no code but ours, so the label of a case is enough to choose it. */
  readonly isOurs?: boolean;
  /** Once for each command, before any worker starts: the place for slow work, such as compiling. Workers get the result. */
  prepare?(spec: TargetSpec): Promise<TargetSpec>;
  /** In a worker process. `maxBytes` bounds the memory of any process that it starts. */
  load(spec: TargetSpec, maxBytes: number): Promise<Engine>;
  /** For a kind that takes `--coverage`. It is given the result of `prepare`. */
  coverageReader?(spec: TargetSpec): Promise<ReadCoverage>;
  knownFault?(info: TargetInfo, specimen: Specimen): string | undefined;
  /** How an exported program reaches it, where that is not the usual way. */
  dialects?(): Promise<Dialects>;
}

/** What a user may promise of, or spare, any allocator of their own. */
export const PROMISE_OPTIONS = ["alignment", "coalesces", "reuses", "maxSize", "trapsToRefuse", "canary"] as const;
