import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { allocheck, CLI, folderWith, ROOT, run } from "../test/helpers.ts";

const PAGES = [
  "README.md",
  ...readdirSync(join(ROOT, "docs")).flatMap((name) => (name.endsWith(".md") ? `docs/${name}` : [])),
];
const read = (page) => readFileSync(join(ROOT, page), "utf8");

function blocksOf(page) {
  return [...read(page).matchAll(/^```(\w+)(.*)\n([\s\S]*?)^```$/gm)].map(([, language, marks, code]) => ({
    language,
    code,
    ...Object.fromEntries(marks.split(" ").map((mark) => [...mark.split("="), true])),
  }));
}

const isRun = (block) => ["js", "sh"].includes(block.language) && !block.file && !block["not-run"];

/** A project that has allocheck installed. */
function project() {
  const cwd = folderWith({ "package.json": "{}" });
  cpSync(join(ROOT, "examples"), join(cwd, "examples"), { recursive: true });
  mkdirSync(join(cwd, "node_modules/.bin"), { recursive: true });
  symlinkSync(ROOT, join(cwd, "node_modules/allocheck"));
  symlinkSync(CLI, join(cwd, "node_modules/.bin/allocheck"));
  for (const name of ["vitest", ".bin/vitest", "@thi.ng", "sql.js", "fast-check"])
    symlinkSync(join(ROOT, "node_modules", name), join(cwd, "node_modules", name));
  return cwd;
}

test.each(PAGES.filter((page) => blocksOf(page).some(isRun)))("the snippets of %s do what it says", async (page) => {
  const cwd = project();
  // Debian's rustc has the WebAssembly target; one from rustup may not.
  const env = { PATH: `${dirname(process.execPath)}:/usr/bin:${process.env.PATH}` };
  let output = "";
  for (const block of blocksOf(page)) {
    if (block.file) writeFileSync(join(cwd, block.file), block.code);
    if (block.output) for (const line of block.code.split("\n")) expect(output).toContain(line);
    if (!isRun(block)) continue;
    const [command, ...args] =
      block.language === "sh" ? ["bash", "-e", "-c"] : [process.execPath, "--input-type=module", "-e"];
    const { status, stdout, stderr } = await run(command, [...args, block.code], { cwd, env });
    output = stdout + stderr;
    expect(status, block.code + output).toBe(Number(block.exits ?? 0));
  }
});

test("every link leads to a file, and to a heading if it names one", () => {
  const anchorsOf = (page) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\(([^)#]*)#?([^)]*)\)/g)].flatMap(([link, path, anchor]) => {
      const file = path ? join(dirname(page), path) : page;
      return existsSync(join(ROOT, file)) && (!anchor || anchorsOf(file).includes(anchor)) ? [] : `${page}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});

test("the command line page names every flag", async () => {
  const commands = "fuzz,replay,shrink,exhaust,import,export,report,worker,corpus merge,corpus expect".split(",");
  const helps = await Promise.all(commands.map((command) => allocheck(ROOT, `${command} --help`)));
  const flags = new Set(helps.flatMap(({ stdout }) => stdout.match(/--[a-z-]+/g)));
  expect([...flags].filter((flag) => !read("docs/command-line.md").includes(flag))).toEqual([]);
});
