import type { LeakReport } from "./debug/leak-report.ts";
import { Bailout } from "./errors.ts";

export type RequestResult<T> =
  | { readonly ok: true; readonly value: T; readonly bailout?: undefined; readonly report: LeakReport }
  | { readonly ok: false; readonly value?: undefined; readonly bailout: Bailout; readonly report: LeakReport };

interface Resettable {
  reset(options?: { unclean?: boolean }): LeakReport;
}

export function runRequest<Heap extends Resettable, T>(heap: Heap, body: (heap: Heap) => T): RequestResult<T> {
  let value: T;
  try {
    value = body(heap);
  } catch (error) {
    const report = heap.reset({ unclean: true });
    if (error instanceof Bailout) return { ok: false, bailout: error, report };
    throw error;
  }
  const report = heap.reset();
  if (value instanceof Promise)
    throw new TypeError("A request must be synchronous: its memory is gone when it returns");
  return { ok: true, value, report };
}
