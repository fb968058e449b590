import { expect, test } from "vitest";
import { Footprint } from "./footprint.ts";

/** The verdict on 64-byte blocks whose address in each round is given. */
function verdictOn(addressIn) {
  const footprint = new Footprint(false);
  let verdict = "growing";
  for (let round = 0; verdict === "growing" && round < 20_000; round++) {
    footprint.noteBlock(addressIn(round), addressIn(round) + 64);
    verdict = footprint.endRound(0, 2 ** 20);
  }
  return verdict;
}

test.each([
  ["padding that is lost in every round", "dripping", (round) => 8 * round],
  ["a quarantine", "settled", (round) => 64 * (round % 2000)],
  ["a quarantine whose fragments creep", "growing", (round) => 64 * (round % 2000) + (round >> 4)],
])("%s is %s", (_, verdict, addressIn) => expect(verdictOn(addressIn)).toBe(verdict));

test.each([
  ["a creep", (round) => 64 * (round % 2000) + (round >> 4), true],
  ["a leak of a page in each round", (round) => 4096 * round, false],
])("after many rounds, whether %s is too slow to tell", (_, addressIn, isTooSlow) => {
  const footprint = new Footprint(false);
  const answers = [];
  for (let round = 0; round < 20_000; round++) {
    footprint.noteBlock(addressIn(round), addressIn(round) + 64);
    footprint.endRound(0, 2 ** 20);
    answers.push(footprint.isTooSlowToTell(100_000, 2 ** 32));
  }
  expect([answers[10_000], answers.at(-1)]).toEqual([false, isTooSlow]);
});

test.each([
  ["taken back a hundred at a time", "settled", 100],
  ["never taken back", "endless", Number.POSITIVE_INFINITY],
])("huge blocks that are %s are %s", (_, expected, period) => {
  const bytes = 2 ** 25;
  const footprint = new Footprint(true);
  let verdict = "growing";
  for (let round = 0; verdict === "growing" && round < 600; round++) {
    footprint.noteBlock(bytes * (round % period), bytes * (round % period) + bytes);
    verdict = footprint.endRound(0, bytes * Math.min(round + 1, period));
  }
  expect(verdict).toBe(expected);
});
