import type { Adapter, Subject } from "../properties/adapter.ts";

/**
 * Plants a fault that any working pipeline reports as `no-overlap`: the third allocation in a row gets the second's
 * pointer. The name changes, so that its cases stay out of the real target's corpus.
 */
export function withCanary(adapter: Adapter): Adapter {
  return {
    info: { ...adapter.info, name: `${adapter.info.name}-canary` },
    renew: adapter.renew?.bind(adapter),
    create(config, recycle) {
      const subject = adapter.create(config, recycle);
      let streak = 0;
      let last = { pointer: 0, size: 0 };
      // Any other call may end the last block's life, and so ends the streak.
      const breaksStreak = <Call extends (...values: never[]) => unknown>(call: Call | undefined): Call | undefined =>
        call &&
        (((...values) => {
          streak = 0;
          return call.apply(subject, values);
        }) as Call);
      if (subject.zend)
        subject.zend.endRequest = breaksStreak(
          subject.zend.endRequest.bind(subject.zend),
        ) as typeof subject.zend.endRequest;
      return Object.assign(Object.create(subject) as Subject, {
        free: breaksStreak(subject.free),
        realloc: breaksStreak(subject.realloc),
        reset: breaksStreak(subject.reset),
        alloc(size: number, rest: number): number {
          if (streak >= 2 && size === last.size && size > 0) return last.pointer;
          last = { pointer: subject.alloc(size, rest), size };
          streak = last.pointer === 0 ? 0 : streak + 1;
          return last.pointer;
        },
      });
    },
  };
}
