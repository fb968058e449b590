// Compiles the package into dist/, and removes what an earlier layout left there.
import { spawnSync } from "node:child_process";
import { chmodSync, cpSync, existsSync, readdirSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "rolldown";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
const require = createRequire(import.meta.url);
const manifest = require.resolve("typescript/package.json");
const tsc = join(dirname(manifest), require(manifest).bin.tsc);
const { status } = spawnSync(process.execPath, [tsc, "-p", "tsconfig.build.json"], { stdio: "inherit" });
if (status !== 0) process.exit(status ?? 1);

for (const file of readdirSync("dist", { recursive: true })) {
  const source = file.replace(/\.(js\.map|js|d\.ts)$/, ".ts");
  if (source !== file && !file.endsWith(".bundle.js") && !existsSync(source)) rmSync(join("dist", file));
}
// The runner and exported C programs are built where they are used, from these.
for (const folder of ["targets/native/player", "targets/native/runner", "targets/native/standalone", "include"]) {
  for (const name of existsSync(join("dist", folder)) ? readdirSync(join("dist", folder)) : [])
    if (!existsSync(join(folder, name))) rmSync(join("dist", folder, name));
  cpSync(folder, join("dist", folder), { recursive: true });
}
// An exported TypeScript program is one of these, after its case.
for (const entry of ["module", "any-target"]) {
  const path = `dist/targets/export/standalone/${entry}`;
  const [output, treeshake] = [{ file: `${path}.bundle.js`, comments: false }, { moduleSideEffects: false }];
  await build({ input: `${path}.js`, platform: "node", treeshake, output });
}
chmodSync("dist/cli/main.js", 0o755);
