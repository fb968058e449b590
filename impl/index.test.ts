import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";

const folder = new URL("../dist/impl/", import.meta.url);
const read = (name) => readFileSync(new URL(name, folder), "utf8").replaceAll(/\/\*.*?\*\//gs, "");

test("every type that a public signature names is exported", () => {
  const declarations = new Map(
    readdirSync(folder, { recursive: true })
      .filter((name) => name.endsWith(".d.ts") && !name.startsWith("runtime"))
      .flatMap((name) => read(name).split(/^(?=\w)/m))
      .map((text) => [/^(?:export )?(?:declare )?(?:class|interface|type|function) (\w+)/.exec(text)?.[1], text]),
  );
  const exported = read("index.d.ts").match(/\w+(?=,|\s*})/g);
  const named = exported.flatMap((name) => declarations.get(name).match(/\b[A-Z]\w+/g));
  expect(named).toContain("WalkEntry");
  expect(named.filter((name) => declarations.has(name) && !exported.includes(name))).toEqual([]);
});
