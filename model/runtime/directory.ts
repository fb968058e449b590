/** The tree that scenarios move in, by path from its root. A link's value is the path it leads to. */
export const TREE: Readonly<Record<string, string>> = {
  a: "folder",
  "a/b": "folder",
  "a/f": "file",
  "a/b/f": "file",
  b: "folder",
  link: "a/b",
};

export const WRITTEN = "!";

export interface DirectoryStep {
  /** `fopen` reads a file. `write` opens one that exists with `mode`, and writes `WRITTEN`. */
  readonly act: "chdir" | "chdirFile" | "stat" | "lstat" | "fopen" | "write" | "end" | "bailout";
  readonly mode?: string;
  readonly path: readonly string[];
}

export interface DirectoryScenario {
  readonly steps: readonly DirectoryStep[];
}

/** Where a path leads, as names from the root; or why it leads nowhere. */
function follow(from: readonly string[], path: readonly string[], followsLast: boolean): string[] | string {
  let place = [...from];
  for (const [index, name] of path.entries()) {
    if (TREE[place.join("/")] === "file") return "ENOTDIR";
    if (name === ".." && place.length === 0) return "outside";
    place = name === ".." ? place.slice(0, -1) : name === "." ? place : [...place, name];
    const kind = place.length === 0 ? "folder" : TREE[place.join("/")];
    if (kind === undefined) return "ENOENT";
    if (kind.includes("/") && (followsLast || index < path.length - 1)) place = kind.split("/");
  }
  return place;
}

/** A step that would leave the tree, or write to what is not one of its files, gives "outside", and is not taken. */
export function predictDirectory({ steps }: DirectoryScenario): string[] {
  let current: string[] = [];
  // Each file starts with its own path in it.
  const contents = new Map(Object.keys(TREE).map((path) => [path, path]));
  const write = (file: string, mode: string): string => {
    const old = contents.get(file) as string;
    if (mode[0] === "x") return "EEXIST";
    if (mode === "r") return "EBADF";
    contents.set(
      file,
      mode[0] === "w" ? WRITTEN : mode[0] === "a" ? old + WRITTEN : WRITTEN + old.slice(WRITTEN.length),
    );
    return `wrote ${contents.get(file)}`;
  };
  const apply = ({ act, path, mode = "w" }: DirectoryStep): string => {
    if (act === "end" || act === "bailout") {
      current = [];
      return "files closed";
    }
    const place = follow(current, act === "chdirFile" ? path.slice(0, -1) : path, act !== "lstat");
    if (act === "write")
      return typeof place !== "string" && TREE[place.join("/")] === "file" ? write(place.join("/"), mode) : "outside";
    if (typeof place === "string") return place;
    const kind = TREE[place.join("/")] ?? "folder";
    if (act === "stat" || act === "lstat") return kind.includes("/") ? "link" : kind;
    if (act === "fopen") return kind === "file" ? (contents.get(place.join("/")) as string) : "EISDIR";
    if (kind === "file") return "ENOTDIR";
    current = place;
    return "moved";
  };
  return steps.map((step) => `${apply(step)} in /${current.join("/")}`);
}
