import { fstatSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { WorkingDirectory } from "../../impl/runtime/index.ts";
import {
  type DirectoryScenario,
  type DirectoryStep,
  predictDirectory,
  TREE,
  WRITTEN,
} from "../../model/runtime/directory.ts";
import { inNewFolder, playRequests, type Start } from "./requests.ts";

function plantTree(root: string): void {
  for (const [path, kind] of Object.entries(TREE)) {
    if (kind === "folder") mkdirSync(join(root, path));
    else if (kind === "file") writeFileSync(join(root, path), path);
    else symlinkSync(kind, join(root, path));
  }
}

/** The code of the error that `action` throws, or else its result. */
function outcomeOf(action: () => string): string {
  try {
    return action();
  } catch (error) {
    return (error as NodeJS.ErrnoException).code ?? String(error);
  }
}

function take(cwd: WorkingDirectory, { act, path, mode = "w" }: DirectoryStep, opened: number[]): string {
  if (act === "stat" || act === "lstat") {
    const stats = cwd[act](path.join("/"));
    return stats.isSymbolicLink() ? "link" : stats.isFile() ? "file" : "folder";
  }
  if (act === "write") {
    const file = cwd.fopen(path.join("/"), mode);
    opened.push(file.fd);
    file.write(WRITTEN);
    return `wrote ${take(cwd, { act: "fopen", path }, opened)}`;
  }
  if (act === "fopen") {
    const file = cwd.fopen(path.join("/"), "rb");
    opened.push(file.fd);
    return new TextDecoder().decode(file.read(100));
  }
  cwd[act as "chdir" | "chdirFile"](path.join("/"));
  return "moved";
}

export function driveDirectory(start: Start, scenario: DirectoryScenario, log: string[]): void {
  const leavesTree = predictDirectory(scenario).map((line) => line.startsWith("outside"));
  const processFolder = process.cwd();
  inNewFolder((root) => {
    plantTree(root);
    const runtime = start({ cwd: root });
    const opened: number[] = [];
    const note = (outcome: string): void => {
      const folder = log.length % 2 === 0 ? runtime.cwd.getcwd() : runtime.cwd.getwd();
      const where = process.cwd() === processFolder ? folder.slice(root.length + 1) : "the process moved";
      log.push(`${outcome} in /${where}`);
    };
    playRequests(scenario.steps, {
      runtime: () => runtime,
      begin(ended) {
        const areClosed = opened.splice(0).every((fd) => outcomeOf(() => String(fstatSync(fd))) === "EBADF");
        if (ended) note(areClosed ? "files closed" : "files left open");
      },
      take: (step) => note(leavesTree[log.length] ? "outside" : outcomeOf(() => take(runtime.cwd, step, opened))),
    });
    runtime.shutdown();
  });
}
