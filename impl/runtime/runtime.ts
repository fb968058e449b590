import type { Heap, RequestResult } from "../heap.ts";
import type { IniSettings } from "./ini/settings.ts";
import type { HeapString } from "./values/string.ts";
import type { HashTable } from "./values/table.ts";
import type { WorkingDirectory } from "./working-directory.ts";

export interface RequestOptions {
  /** The script that leak reports name. */
  script?: string;
}

/** Hosts extensions on one heap, and runs requests on it one after another. */
export interface Runtime extends IniSettings {
  readonly heap: Heap;
  /** Where each request's working directory starts. */
  readonly startDirectory: string;
  /** The current request's own working directory. */
  readonly cwd: WorkingDirectory;
  readonly versionBanner: string;
  readonly warn: (message: string) => void;
  /** Runs `script` as one request. A bailout is returned; anything else thrown is thrown again after the teardown. */
  request<Value>(script: (runtime: Runtime) => Value, options?: RequestOptions): RequestResult<Value>;
  /** Calls a function that a module has registered. */
  call(name: string, ...values: unknown[]): unknown;
  /** A constant or a class that a module has registered. */
  lookUp(name: string): unknown;
  /** What `php --ri NAME` prints: the module's own rows, then its settings. */
  moduleInfo(name: string): string;
  createString(content: string | Uint8Array, persistent?: boolean): HeapString;
  createTable(persistent?: boolean): HashTable;
  /** Stops every extension and disposes of the heap. A second call does nothing. */
  shutdown(): void;
}
