export const PAGE = 4096;
export const LARGEST_SMALL = 3072;
export const HUGE_RECORD = 24;
/** A debug heap puts this many bytes on each side of a block. */
export const GUARD = 16;
export const DEFAULT_SEGMENT = 256 * 1024;
export const DEFAULT_CAPACITY = 1024 ** 3;

const SIZES_BY_RUN_PAGES: Readonly<Record<number, readonly number[]>> = {
  1: [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 448, 512],
  2: [896, 1024],
  3: [384, 768, 1536, 3072],
  4: [2048],
  5: [320, 640, 1280, 2560],
  7: [1792],
};

export interface SizeClass {
  readonly index: number;
  readonly size: number;
  readonly runPages: number;
}

export const SIZE_CLASSES: readonly SizeClass[] = Object.entries(SIZES_BY_RUN_PAGES)
  .flatMap(([pages, sizes]) => sizes.map((size) => ({ size, runPages: Number(pages) })))
  .sort((a, b) => a.size - b.size)
  .map(({ size, runPages }, index) => ({ index, size, runPages }));

/** The class of each small size. */
export const CLASS_OF: readonly SizeClass[] = Array.from(
  { length: LARGEST_SMALL + 1 },
  (_, size) => SIZE_CLASSES.find((sizeClass) => sizeClass.size >= size) as SizeClass,
);

export function roundUp(size: number, step: number): number {
  return Math.ceil(size / step) * step;
}

export function roundToPages(size: number): number {
  return roundUp(size, PAGE);
}

/** Why a segment size must be refused, or undefined if it must be accepted. */
export function segmentSizeError(size: number): string | undefined {
  let power = 1;
  while (power < size) power *= 2;
  if (power !== size) return "ZEND_MM_SEG_SIZE must be a power of two";
  if (size < 8 * PAGE) return "ZEND_MM_SEG_SIZE is too small";
  return size > 2 * 1024 ** 3 ? "ZEND_MM_SEG_SIZE is too large" : undefined;
}

/** The `reason` of a bailout with this message. */
export function reasonFor(message: string): string {
  return message.startsWith("Allowed") ? "limit" : message.startsWith("Out of") ? "out-of-memory" : "overflow";
}
