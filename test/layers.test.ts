import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "./helpers.ts";

function importsOf(file, { withTypes }) {
  const text = readFileSync(join(ROOT, file), "utf8");
  const matches = [...text.matchAll(/^(?:import|export)( type)?\b[^;"`]*?from "([^"]+)"|\bimport\("(\.[^"]+)"\)/gm)];
  return matches
    .filter(([, isType]) => withTypes || !isType)
    .map(([, , still, dynamic]) => still ?? dynamic)
    .map((name) =>
      name.startsWith(".") ? relative(ROOT, join(ROOT, dirname(file), name)).replaceAll(sep, "/") : name,
    );
}

const sourcesIn = (folder) =>
  readdirSync(join(ROOT, folder), { recursive: true })
    .filter((name) => /(?<!\.test)\.ts$/.test(name))
    .map((name) => `${folder}/${name}`);

test.each([
  ["model", ["model"]],
  ["impl", ["impl"]],
  ["properties", ["properties", "model"]],
  ["corpus", ["corpus", "properties"]],
  ["targets", ["targets", "properties", "model", "impl"]],
  ["cli", ["cli", "corpus", "targets", "properties"]],
])("%s imports only from %j", (folder, allowed) => {
  const used = sourcesIn(folder).flatMap((file) =>
    importsOf(file, { withTypes: true }).filter((name) => name.endsWith(".ts")),
  );
  expect([...new Set(used.map((name) => name.split("/")[0]))].sort()).toEqual(allowed.toSorted());
});

test("the heap imports no package, no node: module and nothing of the runtime", () => {
  const reached = new Set(["impl/index.ts"]);
  for (const file of reached) {
    expect(file).toMatch(/^impl\/(?!runtime)/);
    for (const name of importsOf(file, { withTypes: false })) reached.add(name);
  }
  expect(reached).toContain("impl/storage/koffi.ts");
});
