import type { CDialect } from "../../report/export/dialect.ts";

/** A fresh heap of PHP's embed library, under malloc's signatures. */
const PHP_HEAP = `
int php_embed_init(int, char **), zend_set_memory_limit(size_t);
void *zend_mm_startup(void), *zend_mm_set_heap(void *), zend_mm_shutdown(void *, _Bool, _Bool), _efree(void *);
void *_emalloc(size_t), *_ecalloc(size_t, size_t), *_erealloc(void *, size_t);
// Builds that have these return null at the limit, instead of ending the process.
__attribute__((weak)) void *_femalloc(size_t), *_fecalloc(size_t, size_t), *_ferealloc(void *, size_t);
size_t zend_mm_gc(void *);
static void *heap;
static void php_start(void) {
  php_embed_init(0, NULL);
  zend_mm_set_heap(heap = zend_mm_startup());
  zend_set_memory_limit((size_t)1 << 29);
}
void *php_malloc(size_t size) { return _femalloc ? _femalloc(size) : _emalloc(size); }
void *php_calloc(size_t count, size_t size) { return _fecalloc ? _fecalloc(count, size) : _ecalloc(count, size); }
void *php_realloc(void *pointer, size_t size) { return _ferealloc ? _ferealloc(pointer, size) : _erealloc(pointer, size); }
void php_free(void *pointer) { _efree(pointer); }
`;

const endRequest = (): string => "forget_all(), zend_mm_shutdown(heap, 0, 1);";

export const phpDialect: CDialect = {
  buildCommand: "cc repro.c -lphp8.2 && ./a.out",
  definitions: PHP_HEAP,
  symbols: { malloc: "php_malloc", free: "php_free", realloc: "php_realloc", calloc: "php_calloc" },
  resizesToZero: true,
  settings: ["memoryLimit"],
  start: ({ memoryLimit = -1 }) => `php_start();${memoryLimit > 0 ? `\n  zend_set_memory_limit(${memoryLimit});` : ""}`,
  end: "zend_mm_shutdown(heap, 1, 1);",
  statements: {
    reset: endRequest,
    bailout: endRequest,
    gc: () => 'fprintf(stderr, "gc collected %zu bytes\\n", zend_mm_gc(heap));',
    setLimit: ({ size }) => `zend_set_memory_limit((size_t)${size}ll);`,
  },
};
