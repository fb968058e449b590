import { expect, test } from "vitest";
import { shortName } from "./stack.ts";

test.each([
  ["take_block", "take_block"],
  ["void* pool::Heap<pool::Config<4ul>, true>::take<char>(unsigned long, void (*)(int)) const", "pool::Heap::take"],
  ["(anonymous namespace)::grow(unsigned long)::{lambda()#1}::operator()() const", "grow::{lambda#1}::operator"],
  ["operator new(unsigned long)", "operator new"],
])("%s is shown as %s", (name, short) => {
  expect(shortName(name)).toBe(short);
});
