/** The memory that pointers are offsets into. `buffer` may be replaced when it grows, as a `WebAssembly.Memory`'s is. */
export interface StorageWindow {
  readonly buffer: ArrayBufferLike;
  /** True promises that nothing writes to a stretch from its `free` until the heap has it again, so a debug heap may watch it. */
  readonly exclusive?: boolean;
}

/** Lends a heap stretches of one window. Every size is a multiple of 4096. */
export interface StorageHandler {
  readonly name: string;
  /** Called once, first. Every stretch must start at a multiple of `alignment` and end at or before `capacity`. */
  init(capacity: number, alignment: number): StorageWindow;
  /** Called once, last, after every stretch has come back. */
  dtor(): void;
  /** Called at the end of each request: a good time to give idle memory back. */
  compact(): void;
  /** The offset of a new stretch, or null to refuse. Only the first stretch may be at 0; later, 0 refuses too. */
  alloc(size: number): number | null;
  /** Resizes a stretch where it is, or returns false. */
  realloc(offset: number, oldSize: number, newSize: number): boolean;
  free(offset: number, size: number): void;
}
