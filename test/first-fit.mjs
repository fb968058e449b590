/** A small sound heap, for tests to spoil. `hook(call, size)` runs before each call, and may answer in its place. */
export function firstFit({ bytes = 2 ** 16, hook = () => {}, refuse = () => 0, keeps = () => false } = {}) {
  const buffer = new ArrayBuffer(bytes);
  const blocks = [];
  return {
    memory: () => buffer,
    alloc(size) {
      const answer = hook("alloc", size);
      if (answer !== undefined) return answer;
      const room = Math.ceil(Math.max(size, 1) / 8) * 8;
      let [start, place] = [8, 0];
      for (; place < blocks.length && blocks[place].start - start < room; place++) start = blocks[place].end;
      if (start + room > bytes) return refuse();
      blocks.splice(place, 0, { start, end: start + room, size });
      return start;
    },
    free(pointer) {
      hook("free", 0);
      const place = blocks.findIndex(({ start }) => start === pointer);
      if (!keeps(blocks[place], blocks.length)) blocks.splice(place, 1);
    },
  };
}
