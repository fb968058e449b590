import { Bailout } from "../errors.ts";

/** Runs hooks so that the life cycle can go on after them, and keeps what they threw. */
export class Guard {
  bailout: Bailout | undefined = undefined;
  private error: { thrown: unknown } | undefined = undefined;

  get isClean(): boolean {
    return this.bailout === undefined && this.error === undefined;
  }

  /** False if the action did not reach its end. */
  run(action: () => unknown): boolean {
    try {
      action();
      return true;
    } catch (thrown) {
      if (thrown instanceof Bailout) this.bailout ??= thrown;
      else this.error ??= { thrown };
      return false;
    }
  }

  /** Throws the first thing thrown that was no bailout: a bug in a hook must not pass for one. */
  rethrow(): void {
    if (this.error) throw this.error.thrown;
  }
}

/** A hook that returned a promise would go on after its request's memory has gone. */
export function synchronous<Value>(value: Value, what: string): Value {
  const { then } = (value ?? {}) as Partial<PromiseLike<unknown>>;
  if (typeof then !== "function") return value;
  // Nobody will wait for it, and its rejection must not end the process.
  Promise.resolve(value).catch(() => {});
  throw new TypeError(`${what} must be synchronous`);
}
