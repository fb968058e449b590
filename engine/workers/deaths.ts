/* What the end of a worker means. */

import { InputError, messageOf } from "../../cases/errors.ts";
import { type Failure, failureAt } from "../../cases/failure.ts";
import { traitsOf } from "../../cases/signature.ts";
import { stuck } from "../../properties/hang.ts";
import { requireAddressSpace } from "../address-space.ts";
import { Death } from "./worker-process.ts";

/** A signal that someone else may have sent. It is held against the target only if it comes again. */
export function isFromOutside(death: Death, attempt: number): boolean {
  const { mayComeFromOutside, isRunaway } = traitsOf(death);
  return attempt === 1 && mayComeFromOutside === true && !isRunaway;
}

export function failureOf({ symptom, message }: Death, index: number, kind: number, hangMs: number): Failure {
  return symptom === "stuck"
    ? { ...failureAt(stuck(hangMs), index, kind), lethal: true }
    : { property: "crash", symptom, message, index, kind, lethal: true };
}

/** For what went wrong before any case. `problem` starts the message. */
export function setUpError(error: unknown, problem: string, limitMs: number): unknown {
  if (!(error instanceof InputError)) requireAddressSpace(messageOf(error));
  if (!(error instanceof Death)) return error;
  const late = `it had not finished after ${Math.round(limitMs / 1000)} s. Look for an endless loop or wait in its set-up; if it is only slow, give a longer --time`;
  return new InputError(`${problem}: ${error.message.replace("the worker got stuck", late)}`);
}
