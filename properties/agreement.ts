/* agreement: calls that mean the same, as `realloc(NULL, size)` and `malloc(size)` do, are granted alike. */
import { Violation } from "./violation.ts";

/** Any one refusal is legal. This many of one call, between as many grants of its twin, are no chance. */
const CONVINCING_COUNT = 4;
const CONVINCING_TURNS = 3;

/** Follows a row of requests for one size, in which one call has only been granted and its twin only refused. */
export class Agreement {
  private bytes = -1;
  private grantedCall = "";
  private refusedCall = "";
  private grants = 0;
  private refusals = 0;
  private turns = 0;
  private lastCall = "";

  /** `call` is the call as it is printed, up to its size. */
  observe(call: string, bytes: number, isGranted: boolean): Violation | undefined {
    const isContrary = call === (isGranted ? this.refusedCall : this.grantedCall);
    if (bytes !== this.bytes || isContrary) this.reset(bytes);
    if (isGranted) {
      this.grantedCall = call;
      this.grants++;
    } else {
      this.refusedCall = call;
      this.refusals++;
    }
    if (call !== this.lastCall) this.turns++;
    this.lastCall = call;
    if (Math.min(this.grants, this.refusals) < CONVINCING_COUNT || this.turns <= CONVINCING_TURNS) return undefined;
    const message = `${this.grantedCall}${bytes}) is granted every time, but ${this.refusedCall}${bytes}), which means the same, never is`;
    this.reset(-1);
    return new Violation("agreement", "refused", message);
  }

  private reset(bytes: number): void {
    this.bytes = bytes;
    this.grantedCall = this.refusedCall = this.lastCall = "";
    this.grants = this.refusals = this.turns = 0;
  }
}
