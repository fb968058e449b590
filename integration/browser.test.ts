import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";
import { afterAll, beforeAll, expect, test } from "vitest";
import { allocheck, folderWith, ROOT, zooModule } from "../test/helpers.ts";

let browser;
beforeAll(async () => {
  browser = await chromium.launch({ executablePath: "/usr/bin/chromium", args: ["--allow-file-access-from-files"] });
});
afterAll(() => browser?.close());

test("the heap runs in a browser, from its own files alone", async () => {
  const cwd = folderWith({
    "page.html": `<script type="module">
      import { createHeap } from "${pathToFileURL(join(ROOT, "dist/impl/index.js"))}";
      globalThis.results = ["malloc", "wasm", "mmap_anon"].map((storage) => {
        try {
          const heap = createHeap({ storage, memoryLimit: "1M", debug: storage === "wasm" });
          const text = heap.readString(heap.erealloc(heap.allocString("héap"), 9000));
          heap.verify();
          return [text, heap.request(() => heap.emalloc(2 ** 20)).bailout.reason];
        } catch (error) {
          return error.message;
        }
      });
    </script>`,
  });
  const page = await browser.newPage();
  await page.goto(pathToFileURL(join(cwd, "page.html")).href);
  expect(await page.evaluate("results")).toEqual([
    ["héap", "limit"],
    ["héap", "limit"],
    expect.stringContaining("needs Node"),
  ]);
});

test("the report shows a target's HTML as text, needs no other file, and steps through a failure", async () => {
  const name = '</title><img src=x onerror="document.title=1">';
  const error = "</script><script>document.title=2</script><b>bold";
  const cwd = folderWith({
    "bad.mjs": zooModule(
      "slabs-class-edge",
      `name: ${JSON.stringify(name)},
      create: () => Object.assign(target.create(), { reset() { throw new Error(${JSON.stringify(error)}); } })`,
    ),
  });
  await allocheck(cwd, "fuzz bad.mjs --seed ci --cases 400 --jobs 1 --out out");
  const page = await browser.newPage();
  const seen = [];
  page
    .on("request", (request) => seen.push(request.url()))
    .on("console", (message) => seen.push(message.text()))
    .on("pageerror", (thrown) => seen.push(thrown));
  const url = pathToFileURL(join(cwd, "out/report.html")).href;
  await page.goto(url);
  expect(await page.title()).toBe(`allocheck: ${name}`);
  expect(await page.locator("body").innerText()).toContain(error);
  expect([await page.locator("img").count(), await page.locator("script").count()]).toEqual([0, 1]);
  expect(await page.locator(".never").allInnerTexts()).toContainEqual(expect.stringContaining("usable-size"));

  const overlap = page.locator("section", { has: page.locator("h2", { hasText: "no-overlap" }) }).first();
  const shown = () => Promise.all([".block", ".offence"].map((shape) => overlap.locator(`${shape}:visible`).count()));
  expect(await overlap.locator("pre").innerText()).toMatch(/^allocheck replay .* --target bad.mjs$/);
  expect(await shown()).toEqual([2, 1]);
  await overlap.getByText("Back").click();
  expect(await shown()).toEqual([1, 0]);
  expect(seen).toEqual([url]);
});
