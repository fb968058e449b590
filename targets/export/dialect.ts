import type { Functions } from "../../cases/calls/signature.ts";
import type { CallName } from "../../cases/calls/table.ts";
import type { Config } from "../../cases/config.ts";
import type { Labels } from "../../corpus/case-format.ts";

/** How a C program reaches an allocator that does not have malloc's interface. */
export interface CDialect {
  readonly buildCommand: string;
  readonly functions: Functions;
  /** The text that defines those functions. */
  definitions(config: Config): string;
  readonly promises: Labels["promises"];
  /** Those that `definitions` repeats. */
  readonly settings: readonly (keyof Config)[];
  /** A statement for after the last call. */
  readonly end: string;
}

export interface TypeScriptDialect {
  /** Those that `loader` repeats. */
  readonly settings: readonly (keyof Config)[];
  readonly calls: readonly CallName[];
  /** The text of `async function loadBuiltIn()`, which gives a `BuiltIn`. */
  loader(config: Config): string;
}

export interface Dialects {
  readonly c?: CDialect;
  readonly ts?: TypeScriptDialect;
}
