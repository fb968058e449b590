import type { CallName } from "../../cases/calls/table.ts";
import type { Config } from "../../cases/config.ts";
import type { Operation } from "../../cases/operation.ts";

/** How a C program reaches an allocator that does not have malloc's interface. */
export interface CDialect {
  readonly buildCommand: string;
  /** Defines the functions that `symbols` names. */
  readonly definitions: string;
  readonly symbols: Readonly<Record<string, string>>;
  /** A resize to 0 bytes is a call like any other. */
  readonly resizesToZero: boolean;
  /** Those that `start` repeats. */
  readonly settings: readonly (keyof Config)[];
  /** Statements for before the first call, and after the last. */
  start(config: Config): string;
  readonly end: string;
  /** The statement for each call that C has no name for. */
  readonly statements: Readonly<Partial<Record<CallName, (op: Operation) => string>>>;
}

export interface TypeScriptDialect {
  /** Those that `loader` repeats. */
  readonly settings: readonly (keyof Config)[];
  /** The text of `async function loadBuiltIn()`, which gives a target. */
  loader(config: Config): string;
}

export interface Dialects {
  readonly c?: CDialect;
  readonly ts?: TypeScriptDialect;
}
