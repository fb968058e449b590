import { expect, test } from "vitest";
import { Headers } from "./c-headers.ts";

const headers = new Headers(`
  enum size { SIZE_FEW = 3, /* a comment, with SIZE_NONE = 9 */ SIZE_MORE };
  struct inner { uint8_t flag; double total; uint16_t last; };
  struct outer { bool is_set; struct inner inner; int16_t list[SIZE_FEW], after_list; };`);

test("enums count on from a given value, and a name that is missing is an error", () => {
  expect(headers.constants("SIZE", "few more")).toEqual({ few: 3, more: 4 });
  expect(() => headers.constants("SIZE", "none")).toThrow("SIZE_NONE");
});

test("fields lie where a C compiler puts them", () => {
  expect(headers.offsets("outer", "isSet flag total last list afterList")).toEqual({
    isSet: 0,
    flag: 8,
    total: 16,
    last: 24,
    list: 32,
    afterList: 38,
  });
  expect([headers.layout("inner").bytes, headers.layout("outer").bytes]).toEqual([24, 40]);
});

test("a struct's fields are its bytes", () => {
  const struct = headers.struct("outer", "afterList", "list")();
  [struct.afterList, struct.list[1]] = [-2, 258];
  expect([...struct.bytes.subarray(32)]).toEqual([0, 0, 2, 1, 0, 0, 254, 255]);
});
