/** The options that name one function of a compiled allocator. */
export const NAME_OPTIONS = ["malloc", "free", "realloc", "calloc", "alignedAlloc", "usableSize"] as const;
export type NameOption = (typeof NAME_OPTIONS)[number];

/** All that the command line can say of a target. Each has a flag of its name, and each kind lists those it takes. */
export interface TargetOptions extends Readonly<Partial<Record<NameOption, string>>> {
  readonly prefix?: string;
  readonly alignment?: number;
  readonly coalesces?: boolean;
  readonly reuses?: boolean;
  readonly maxSize?: number;
  readonly trapsToRefuse?: boolean;
  /** For `php`: compare our heap with it, in the model's place. */
  readonly differential?: boolean;
  readonly libphp?: string;
  /** Plant a fault, to prove that a pipeline can fail. */
  readonly canary?: boolean;
  /** Further source files. */
  readonly source?: readonly string[];
  readonly cflags?: string;
  /** Names with commas between them. */
  readonly sanitize?: string;
  /** 32 has sources compiled to WebAssembly. */
  readonly bits?: number;
  /** MIN..MAX, in bytes. Either may be left out. */
  readonly arena?: string;
  readonly arenaAlignment?: number;
  readonly init?: string;
  /** Each is NAME=A,B,C. */
  readonly env?: readonly string[];
  readonly noOsFaults?: boolean;
  readonly coverage?: boolean;
  readonly threads?: number;
  /** Names with commas between them. */
  readonly threadModes?: string;
}

/** A target as the command line names it. Plain data, so that a worker process can load the same one. */
export interface TargetSpec extends TargetOptions {
  /** The name of a built-in target, or a file. */
  readonly target: string;
}

export function flagFor(option: string): string {
  return `--${option.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}
