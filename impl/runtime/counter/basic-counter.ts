import { HeapError } from "../../errors.ts";
import type { IniStage } from "../ini/entry.ts";
import { COUNTER_CONSTANTS } from "./constants.ts";
import type { SavedShelf } from "./saved-shelf.ts";
import { bumped } from "./shelf.ts";

const { COUNTER_RESET_NEVER, COUNTER_RESET_PER_REQUEST } = COUNTER_CONSTANTS;

export interface Surroundings {
  readonly initialValue: number;
  readonly isInRequest: boolean;
  savedShelf(): SavedShelf;
}

/**
 * There is one, whatever `counter.reset_time` says: that only decides what the end of a request does to it, and whether
 * it is saved. Under `COUNTER_RESET_NEVER`, what has been done to it so far is done to the saved value.
 */
export class BasicCounter {
  private readonly around: Surroundings;
  private resetTime: number = COUNTER_RESET_PER_REQUEST;
  private endsWithRequest = false;
  /** None while it is untouched, and so follows `counter.initial_value`. */
  private value: number | undefined = undefined;
  /** What the save file has not been told: the sum of the bumps, or that it was reset. */
  private unsaved: number | "reset" | undefined = undefined;

  constructor(around: Surroundings) {
    this.around = around;
  }

  get(): number {
    this.share();
    return this.value ?? this.around.initialValue;
  }

  bump(offset: number): number {
    this.requireLife();
    this.value = bumped(this.get(), offset);
    if (this.unsaved !== "reset") this.unsaved = (this.unsaved ?? 0) + offset;
    return this.get();
  }

  reset(): void {
    this.requireLife();
    this.value = this.around.initialValue;
    this.unsaved = "reset";
    this.share();
  }

  setResetTime(resetTime: number, stage: IniStage): void {
    // At start-up and when settings are restored, `counter.save_path` may not have its value yet.
    const isByRequest = stage !== "startup" && stage !== "deactivate";
    if (isByRequest) this.share();
    this.resetTime = resetTime;
    if (!isByRequest) return;
    this.endsWithRequest = this.around.isInRequest && resetTime === COUNTER_RESET_PER_REQUEST;
    this.share();
  }

  startRequest(): void {
    // The last one's end may have been skipped.
    this.endRequest();
    this.endsWithRequest = this.resetTime === COUNTER_RESET_PER_REQUEST;
  }

  endRequest(): void {
    if (this.endsWithRequest) this.value = this.unsaved = undefined;
    this.endsWithRequest = false;
  }

  /** Passes on what is unsaved, if this counter is one that is saved. */
  save(): void {
    if (this.unsaved !== undefined) this.share();
  }

  private share(): void {
    if (this.resetTime !== COUNTER_RESET_NEVER) return;
    const shelf = this.around.savedShelf();
    const { unsaved, value = this.around.initialValue } = this;
    const own = { name: null, value, initial: this.around.initialValue };
    if (unsaved === "reset") shelf.put(own);
    else if (unsaved !== undefined) shelf.bump(shelf.get(null) ?? { ...own, value: value - unsaved }, unsaved);
    this.unsaved = undefined;
    this.value = shelf.get(null)?.value;
  }

  private requireLife(): void {
    if (this.resetTime !== COUNTER_RESET_PER_REQUEST || this.around.isInRequest) return;
    throw new HeapError(
      "outside-request",
      "The basic counter is reset per request, and cannot change outside a request",
    );
  }
}
