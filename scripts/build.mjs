// Compiles the package into dist/, and removes what an earlier layout left there.
import { spawnSync } from "node:child_process";
import { chmodSync, cpSync, existsSync, readdirSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
const require = createRequire(import.meta.url);
const manifest = require.resolve("typescript/package.json");
const tsc = join(dirname(manifest), require(manifest).bin.tsc);
const { status } = spawnSync(process.execPath, [tsc, "-p", "tsconfig.build.json"], { stdio: "inherit" });
if (status !== 0) process.exit(status ?? 1);

for (const file of readdirSync("dist", { recursive: true })) {
  const source = file.replace(/\.(js\.map|js|d\.ts)$/, ".ts");
  if (source !== file && !existsSync(source)) rmSync(join("dist", file));
}
// The runner is built where it is used, from these.
for (const folder of ["targets/native/runner", "include"]) {
  for (const name of existsSync(join("dist", folder)) ? readdirSync(join("dist", folder)) : [])
    if (!existsSync(join(folder, name))) rmSync(join("dist", folder, name));
  cpSync(folder, join("dist", folder), { recursive: true, filter: (path) => !path.endsWith(".clang-format") });
}
chmodSync("dist/cli/main.js", 0o755);
