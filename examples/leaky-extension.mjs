// An extension that forgets a block in every request. On a debug heap, the leak report names the line.
export default {
  name: "leaky",
  rinit({ heap }) {
    heap.emalloc(128);
  },
};
