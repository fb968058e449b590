// Sixty-four-byte slots. It forgets the high bits of a size, and its calloc forgets to clear.
export default {
  name: "pool",
  create() {
    const buffer = new ArrayBuffer(65536);
    const idle = Array.from({ length: 1023 }, (_, index) => 64 * (index + 1));
    const take = (size) => (size <= 64 && idle.pop()) || 0;
    return {
      memory: () => buffer,
      alloc: (size) => take(size % 2 ** 32),
      calloc: (count, size) => take(count * size),
      free: (pointer) => idle.push(pointer),
    };
  },
};
