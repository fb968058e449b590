import { expect, test } from "vitest";
import { readGlue } from "./glue.ts";

test.each([
  'var _malloc = Module["_malloc"] = wasmExports["k"];',
  "x=m._malloc=e.k;m._free=e.l",
  "m._malloc=a=>(x=m._malloc=e.k)(a);",
  'var _malloc=function(){return(_malloc=Module["asm"]["k"]).apply(null,arguments)};',
  "m._malloc=function(){return(m._malloc=m.asm.k).apply(null,arguments)};m._sqlite3_malloc=e.l",
  "var _malloc = (Module['_malloc'] = (a0) => (_malloc = Module['_malloc'] = wasmExports['k'])(a0));",
])("finds the export for malloc in %s", (script) => {
  expect(readGlue(script, (name) => name.length === 1).exports.get("malloc")).toBe("k");
});

test("names imports by their functions' names, or by what they do", () => {
  const script = 'var imports={"a":___assert_fail,b: _emscripten_resize_heap,c:()=>Date.now(),d:()=>2147483648,e:x};';
  expect(Object.fromEntries(readGlue(script, () => true).imports)).toEqual({
    a: "__assert_fail",
    b: "emscripten_resize_heap",
    c: "Date.now",
    d: "emscripten_get_heap_max",
  });
});
