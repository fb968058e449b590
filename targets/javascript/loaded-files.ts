/* Which files a JavaScript target has really loaded, whether through `import`, `require` or jiti. */
import fs from "node:fs";
import { createRequire, syncBuiltinESMExports } from "node:module";
import { isAbsolute, join, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";

const require = createRequire(import.meta.url);
/** The folder of allocheck's own modules. */
const OWN_ROOT = fileURLToPath(new URL("../..", import.meta.url));
const filesRead = new Set<string>();

/** Call it before the target loads. A WebAssembly module is code too, and its glue reads it as a plain file. */
export function noteFilesRead(): void {
  const watch = (owner: object, name: string): void => {
    const read = Reflect.get(owner, name);
    const noting = (file: unknown, ...rest: unknown[]): unknown => {
      if (typeof file === "string") filesRead.add(resolve(file));
      else if (file instanceof URL && file.protocol === "file:") filesRead.add(fileURLToPath(file));
      return read(file, ...rest);
    };
    Reflect.set(owner, name, noting);
  };
  watch(fs, "readFileSync");
  watch(fs, "readFile");
  watch(fs.promises, "readFile");
  syncBuiltinESMExports();
}

/** `entry` comes first. allocheck and its dependencies are left out: its version stands for them. */
export async function loadedFiles(entry: string): Promise<string[]> {
  const loaded = [...(await scriptFiles()), ...Object.keys(require.cache), ...[...filesRead].filter(isWasm)];
  const files = loaded.filter(userFileTest()).map((file) => fs.realpathSync(file));
  return [...new Set([fs.realpathSync(entry), ...files])];
}

/** Tells the user's files from allocheck's, its dependencies' and scripts that are no file. */
export function userFileTest(): (file: string) => boolean {
  const ours = [OWN_ROOT, ...dependencyFolders(join(OWN_ROOT, "..", "package.json"))];
  return (file) => {
    if (!isAbsolute(file) || !fs.statSync(file, { throwIfNoEntry: false })?.isFile()) return false;
    const real = fs.realpathSync(file);
    return !ours.some((folder) => real.startsWith(folder));
  };
}

/** Node has no list of its ES modules, but V8 names every script to a debugger that attaches. */
async function scriptFiles(): Promise<string[]> {
  const session = new (await import("node:inspector")).Session();
  const names: string[] = [];
  session.connect();
  session.on("Debugger.scriptParsed", ({ params }) => names.push(params.url));
  session.post("Debugger.enable");
  session.disconnect();
  return names.map((name) => (name.startsWith("file:") ? fileURLToPath(name) : name));
}

function isWasm(file: string): boolean {
  return (
    fs.statSync(file, { throwIfNoEntry: false })?.isFile() === true &&
    fs.readFileSync(file).toString("latin1", 0, 4) === "\0asm"
  );
}

/** Of all that a package needs, directly or not. */
function dependencyFolders(manifest: string, found: Set<string> = new Set()): Set<string> {
  if (!fs.existsSync(manifest)) return found;
  const { dependencies, optionalDependencies } = JSON.parse(fs.readFileSync(manifest, "utf8"));
  for (const name of Object.keys({ ...dependencies, ...optionalDependencies })) {
    const places = (createRequire(manifest).resolve.paths(name) ?? []).map((modules) => join(modules, name));
    const place = places.find((path) => fs.existsSync(path));
    const folder = place && fs.realpathSync(place) + sep;
    if (folder && !found.has(folder)) dependencyFolders(join(folder, "package.json"), found.add(folder));
  }
  return found;
}
