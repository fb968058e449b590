import { spawn } from "node:child_process";
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { onTestFinished } from "vitest";

export const ROOT = fileURLToPath(new URL("..", import.meta.url));
export const CLI = join(ROOT, "dist/cli/main.js");
export const THI_NG = join(ROOT, "examples/thi-ng-malloc.mjs");

/** A URL into the built package, quoted for use in generated code. */
export const built = (path) => JSON.stringify(pathToFileURL(join(ROOT, "dist", path)).href);

/** A new folder holding `files`, which is removed after the test. */
export function folderWith(files = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "allocheck-test-")));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

export function start(command, args, { env = {}, ...options } = {}) {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(npm_command|NODE_EXTRA_CA_CERTS|FORCE_COLOR)$/.test(name),
  );
  const child = spawn(command, args, { ...options, env: { ...Object.fromEntries(inherited), ...env } });
  const output = { stdout: "", stderr: "" };
  child.stdout.setEncoding("utf8").on("data", (text) => (output.stdout += text));
  child.stderr.setEncoding("utf8").on("data", (text) => (output.stderr += text));
  const ended = new Promise((resolve, reject) => {
    child.on("error", reject).on("close", (status, signal) => resolve({ ...output, status, signal }));
  });
  return { child, output, ended };
}

export const run = (command, args, options) => start(command, args, options).ended;

/** Runs a tool that has to succeed, and gives its output. */
export async function must(command, args, options) {
  const { status, stdout, stderr } = await run(command, args, options);
  if (status !== 0) throw new Error(`${command} ${args.join(" ")} exited with ${status}:\n${stdout}\n${stderr}`);
  return stdout;
}

/** Runs the command line in `cwd`. With `--json`, `json` is what it printed. */
export async function allocheck(cwd, args, env) {
  const words = typeof args === "string" ? args.split(" ") : args;
  const result = await run(process.execPath, [CLI, ...words], { cwd, env });
  return { ...result, json: words.includes("--json") ? JSON.parse(result.stdout) : undefined };
}

/** The text of a target module for one of the zoo's allocators. */
export function zooModule(name, overrides = "") {
  return `import { zooTarget } from ${built("bench/zoo/zoo.js")};
const target = zooTarget(${JSON.stringify(name)});
export default { ...target, ${overrides} };`;
}
