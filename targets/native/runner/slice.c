/* The operations that a job comes with. */
#include "runner.h"

uint8_t read_operation(const struct runner *runner, size_t at, struct operation *operation,
                       const struct binding **binding) {
  const struct shared *shared = runner->shared;
  size_t count = runner->job.count;
  const double *ids = shared->columns, *sizes = ids + count, *details = sizes + count;
  const int16_t *rests = (const int16_t *)(details + count);
  const uint8_t *kinds = (const uint8_t *)(rests + count), *heaps = kinds + count, *threads = heaps + count;
  const uint8_t *vias = threads + count;
  *operation = (struct operation){(uint64_t)ids[at], sizes[at], details[at], rests[at], heaps[at], threads[at]};
  *binding = binding_at(&runner->player, shared->routes[kinds[at] * MAX_VIAS + shared->vias[vias[at]]]);
  return kinds[at];
}
