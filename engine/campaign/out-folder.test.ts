import { randomUUID } from "node:crypto";
import { readdirSync, readFileSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { folderWith } from "../../test/helpers.ts";
import { OutFolder } from "./out-folder.ts";

const hold = (folder, use = async () => "held") => new OutFolder(folder).whileHeld(use);

test("only our own half-written files are removed", async () => {
  const theirs = ["index.html.20261219", "report.json.1", "results.json.1", "state.json.123456789", "x.tmp"];
  const names = [...theirs, `.allocheck-${randomUUID()}.tmp`];
  const folder = folderWith(Object.fromEntries(names.map((name) => [name, "x"])));
  for (const name of names) utimesSync(join(folder, name), 0, 0);
  await hold(folder);
  expect(readdirSync(folder).sort()).toEqual(theirs);
});

test.each(["report.json", "report.html", "junit.xml", "state.json", "state.previous.json"])(
  "somebody else's %s is not overwritten",
  async (name) => {
    const folder = folderWith({ [name]: "{}" });
    await expect(hold(folder)).rejects.toThrow(`${name} does not look like allocheck's`);
    expect([readdirSync(folder), readFileSync(join(folder, name), "utf8")]).toEqual([[name], "{}"]);
  },
);

test("a claim from another machine holds for as long as it is touched", async () => {
  const claim = ".allocheck-lock-0123456789ab-1-1";
  const folder = folderWith({ [claim]: "" });
  const toucher = setInterval(() => utimesSync(join(folder, claim), new Date(), new Date()), 20);
  onTestFinished(() => clearInterval(toucher));
  await expect(hold(folder)).rejects.toThrow("in use by another allocheck (process 1 of another machine");
});
