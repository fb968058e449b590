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

/** Each folder may import only from those before it; the first two from nothing. */
const LAYERS = ["model", "impl", "properties", "cases", "corpus", "report", "engine", "targets", "api", "cli"];
const localImportsOf = (file) => importsOf(file, { withTypes: true }).filter((name) => name.endsWith(".ts"));

test.each(LAYERS)("%s imports only from the layers below it", (folder) => {
  const below = LAYERS.slice(0, LAYERS.indexOf(folder)).filter((name) => name !== "impl" || folder === "targets");
  const allowed = folder === "impl" ? [folder] : [folder, ...below];
  const imports = sourcesIn(folder).flatMap((file) => localImportsOf(file).map((name) => [file, name]));
  expect(imports.filter(([, name]) => !allowed.includes(name.split("/")[0]))).toEqual([]);
});

function findCircle(files, importsOf) {
  const cleared = new Set();
  const visit = (file, path) => {
    if (path.includes(file)) return [...path.slice(path.indexOf(file)), file];
    if (cleared.has(file)) return undefined;
    cleared.add(file);
    return importsOf(file).reduce((circle, next) => circle ?? visit(next, [...path, file]), undefined);
  };
  return files.reduce((circle, file) => circle ?? visit(file, []), undefined);
}

test("no files import each other in a circle, types included", () => {
  expect(findCircle(["a"], (file) => ({ a: ["b"], b: ["c"], c: ["b"] })[file])).toEqual(["b", "c", "b"]);
  expect(findCircle([...LAYERS, "bench"].flatMap(sourcesIn), localImportsOf)).toBeUndefined();
});

test("no source outside targets/ asks which kind of target it has", () => {
  const kinds = readdirSync(join(ROOT, "targets"), { withFileTypes: true }).filter((entry) => entry.isDirectory());
  const name = '"(zendmm|php|php-differential|runtime|wasm|native|module|general)"';
  const asks = new RegExp(`[=!]== ${name}|${name} [=!]==|case ${name}`);
  // The test API takes a JavaScript target by its signature, and so has no need to ask.
  const reachesInto = (file) =>
    localImportsOf(file).some((path) =>
      kinds.some(
        ({ name }) => path.startsWith(`targets/${name}/`) && !(name === "javascript" && file.startsWith("api/")),
      ),
    );
  const harness = LAYERS.filter((folder) => folder !== "targets" && folder !== "impl").flatMap(sourcesIn);
  expect(harness.filter((file) => asks.test(readFileSync(join(ROOT, file), "utf8")) || reachesInto(file))).toEqual([]);
});

test("the heap imports no package, no node: module and nothing of the runtime", () => {
  const reached = new Set(["impl/index.ts"]);
  for (const file of reached) {
    expect(file).toMatch(/^impl\/(?!runtime)/);
    for (const name of importsOf(file, { withTypes: false })) reached.add(name);
  }
  expect(reached).toContain("impl/storage/koffi.ts");
});
