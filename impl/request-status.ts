import { Bailout, type BailoutReason } from "./errors.ts";

/** Whether the current request has bailed out. Every bailout is made here, so that none goes unnoticed. */
export class RequestStatus {
  clean = true;

  bailout(message: string, reason: BailoutReason): Bailout {
    this.clean = false;
    return new Bailout(message, reason);
  }
}
