import { parseSignature } from "../../cases/calls/signature.ts";
import type { CDialect } from "../export/dialect.ts";

/** A fresh heap of PHP's embed library, under malloc's signatures. */
const PHP_HEAP = `
int php_embed_init(int, char **), zend_set_memory_limit(size_t);
void *zend_mm_startup(void), *zend_mm_set_heap(void *), zend_mm_shutdown(void *, _Bool, _Bool), _efree(void *);
void *_emalloc(size_t), *_ecalloc(size_t, size_t), *_erealloc(void *, size_t);
// Builds that have these return null at the limit, instead of ending the process.
__attribute__((weak)) void *_femalloc(size_t), *_fecalloc(size_t, size_t), *_ferealloc(void *, size_t);
size_t zend_mm_gc(void *);
static void *zend_heap;
void php_start(void) {
  php_embed_init(0, NULL);
  zend_mm_set_heap(zend_heap = zend_mm_startup());
  zend_set_memory_limit((size_t)1 << 29);
  if (PHP_LIMIT > 0) zend_set_memory_limit((size_t)PHP_LIMIT);
}
void *php_malloc(size_t size) { return _femalloc ? _femalloc(size) : _emalloc(size); }
void *php_calloc(size_t count, size_t size) { return _fecalloc ? _fecalloc(count, size) : _ecalloc(count, size); }
void *php_realloc(void *pointer, size_t size) { return _ferealloc ? _ferealloc(pointer, size) : _erealloc(pointer, size); }
void php_free(void *pointer) { _efree(pointer); }
void php_reset(void) { zend_mm_shutdown(zend_heap, 0, 1); }
void php_gc(void) { fprintf(stderr, "gc collected %zu bytes\\n", zend_mm_gc(zend_heap)); }
void php_set_limit(size_t size) { zend_set_memory_limit(size); }
`;

const SIGNATURES = {
  init: "php_start()",
  alloc: "php_malloc(size)",
  calloc: "php_calloc(count, size)",
  realloc: "php_realloc(block, size)",
  reallocNull: "php_realloc(block, size)",
  free: "php_free(block)",
  freeNull: "php_free(block)",
  reset: "php_reset()",
  gc: "php_gc()",
  setLimit: "php_set_limit(size)",
};

export const phpDialect: CDialect = {
  buildCommand: "cc repro.c -lphp8.2 && ./a.out",
  functions: Object.fromEntries(Object.entries(SIGNATURES).map(([call, text]) => [call, [parseSignature(text)]])),
  definitions: ({ memoryLimit = -1 }) => `\n#define PHP_LIMIT ${memoryLimit}ll${PHP_HEAP}`,
  promises: { reallocZero: "keeps" },
  settings: ["memoryLimit"],
  end: "zend_mm_shutdown(zend_heap, 1, 1);",
};
