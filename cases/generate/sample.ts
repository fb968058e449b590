import seedrandom from "seedrandom";
import { Dice } from "./dice.ts";

/** A campaign's case depends on its seed and on the case's own number, and on nothing else. */
export function diceFor(seed: string, index: number): Dice {
  return new Dice(seedrandom.alea(`${seed}/${index}`).int32);
}
