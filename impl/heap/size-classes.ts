export const PAGE_BYTES = 4096;
export const MAX_SMALL_BYTES = 3072;

/** Block size and pages per run. Every other table derives from this one. Class 0 means "not a small block". */
// biome-ignore format: a table
const CLASSES: readonly (readonly [blockBytes: number, runPages: number])[] = [
  [0, 0],
  [8, 1], [16, 1], [24, 1], [32, 1], [40, 1], [48, 1], [56, 1], [64, 1],
  [80, 1], [96, 1], [112, 1], [128, 1], [160, 1], [192, 1], [224, 1], [256, 1],
  [320, 5], [384, 3], [448, 1], [512, 1], [640, 5], [768, 3], [896, 2], [1024, 2],
  [1280, 5], [1536, 3], [1792, 7], [2048, 4], [2560, 5], [3072, 3],
];

export const CLASS_COUNT: number = CLASSES.length;
/** Every class but 0. */
export const SMALL_CLASSES: readonly number[] = [...CLASSES.keys()].slice(1);
export const BLOCK_BYTES: Int32Array = Int32Array.from(CLASSES, ([blockBytes]) => blockBytes);
export const RUN_PAGES: Int32Array = Int32Array.from(CLASSES, ([, runPages]) => runPages);
export const RUN_BLOCKS: Int32Array = BLOCK_BYTES.map(
  (bytes, sizeClass) => (RUN_PAGES[sizeClass] * PAGE_BYTES) / bytes,
);

/** The class for a size, at index `(size + 7) >> 3`. */
export const CLASS_BY_EIGHTHS: Uint8Array = Uint8Array.from({ length: MAX_SMALL_BYTES / 8 + 1 }, (_, eighths) =>
  BLOCK_BYTES.findIndex((bytes) => bytes >= Math.max(1, eighths * 8)),
);

/** The first page, which is never handed out, and the longest run. */
export const MIN_SEGMENT_BYTES: number = (1 + Math.max(...RUN_PAGES)) * PAGE_BYTES;
