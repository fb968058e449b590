import { REFUSED } from "../cases/trace.ts";
import type { Adapter, Binding, Bindings } from "../engine/adapter.ts";

/**
 * Plants a fault that any working pipeline reports as `no-overlap`: the third allocation in a row gets the second's
 * pointer. The name changes, so that its cases stay out of the real target's corpus.
 */
export function withCanary(adapter: Adapter): Adapter {
  return {
    ...adapter,
    info: { ...adapter.info, name: `${adapter.info.name}-canary` },
    create(config, recycle) {
      const subject = adapter.create(config, recycle);
      return subject && { ...subject, calls: plantedIn(subject.calls) };
    },
  };
}

function plantedIn(calls: Bindings): Bindings {
  let streak = 0;
  let last = { pointer: REFUSED as unknown, size: 0 };
  // Any other call may end the last block's life, and so ends the streak.
  const breaksStreak =
    (call: Binding): Binding =>
    (request) => {
      streak = 0;
      return call(request);
    };
  const others = Object.entries(calls).map(([name, call]) => [name, call && breaksStreak(call)]);
  return {
    ...Object.fromEntries(others),
    alloc(request) {
      if (streak >= 2 && request.size === last.size && request.size > 0) return last.pointer;
      last = { pointer: calls.alloc(request), size: request.size };
      streak = last.pointer === REFUSED ? 0 : streak + 1;
      return last.pointer;
    },
  };
}
