/** A step that took longer than this had slow calls in it. */
const QUICK_STEP_MS = 5;

/** How many calls to make between looks at the clock: many while they are quick, and one at a time where they are not. */
export class Stride {
  private readonly maxCalls: number;
  private lastTime = Number.NEGATIVE_INFINITY;
  private quickSteps = 0;

  constructor(maxCalls: number) {
    this.maxCalls = maxCalls;
  }

  /** For the step that starts at `time`. */
  at(time: number): number {
    const isQuick = time - this.lastTime < QUICK_STEP_MS;
    this.lastTime = time;
    this.quickSteps = isQuick ? this.quickSteps + 1 : 0;
    // A few quick steps prove little: they may have made no call at all.
    return Math.min(this.maxCalls, 1 + (this.quickSteps >> 1));
  }
}
