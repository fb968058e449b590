import { expect, test } from "vitest";
import { Op } from "../calls/table.ts";
import { defaultProfile } from "./profile.ts";
import { diceFor } from "./sample.ts";
import { vastRequest } from "./vast.ts";

test.each([2 ** 31 - 1, 2 ** 32 - 1, 2 ** 53, 2 ** 64])(
  "up to %i, a vast calloc has whole factors that can be passed",
  (maxSize) => {
    const [dice, profile] = [diceFor("ci", 0), defaultProfile(["calloc"])];
    const ops = Array.from({ length: 3000 }, () => vastRequest(dice, profile, maxSize, Op.calloc).op);
    expect(
      ops.filter(({ size, detail }) => [size, detail].some((factor) => !Number.isInteger(factor) || factor > maxSize)),
    ).toEqual([]);
  },
);
