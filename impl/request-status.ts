import { Bailout, type BailoutReason, HeapError } from "./errors.ts";

/** Whether a request is running, and has bailed out. Every bailout is made here, so that none goes unnoticed. */
export class RequestStatus {
  clean = true;
  private isRunning = false;

  /** Runs `request`, which resets the heap when it ends, unless that would take the blocks of another. */
  runAlone<Result>(request: () => Result): Result {
    if (this.isRunning) {
      throw new HeapError(
        "nested-request",
        "Requests cannot nest: the inner one's end would free the outer one's blocks",
      );
    }
    this.isRunning = true;
    try {
      return request();
    } finally {
      this.isRunning = false;
    }
  }

  bailout(message: string, reason: BailoutReason): Bailout {
    this.clean = false;
    return new Bailout(message, reason);
  }
}
