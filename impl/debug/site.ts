import type { Site } from "../errors.ts";

/** Frames between `callerSite` and the user when a bundler has erased the file names: the shield's and the API's. */
const OWN_FRAME_COUNT = 3;
const FRAME = /^\s*at (?:async )?(?:.*? \()?(.+?):(\d+):\d+\)?$|^.*?@(.+?):(\d+):\d+$/;

/** The nearest caller outside this library. It reads the stack as text, which is what source maps apply to. */
export function callerSite(): Site {
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = 16;
  const stack = new Error().stack ?? "";
  Error.stackTraceLimit = limit;
  const frames = stack.split("\n").flatMap(parseFrame);
  const root = /^(.*[\\/])debug[\\/]site\.[jt]s/.exec(frames[0]?.file ?? "")?.[1];
  const frame = root
    ? frames.find(({ file }) => !file.startsWith(root) || file.includes(".test."))
    : frames[OWN_FRAME_COUNT];
  return frame ? { file: shorten(frame.file), line: frame.line } : { file: "unknown", line: 0 };
}

function parseFrame(text: string): Site[] {
  const match = FRAME.exec(text);
  return match ? [{ file: match[1] ?? match[3], line: Number(match[2] ?? match[4]) }] : [];
}

function shorten(file: string): string {
  const node = globalThis.process;
  if (!node?.getBuiltinModule) return file;
  const path = file.startsWith("file:") ? node.getBuiltinModule("node:url").fileURLToPath(file) : file;
  const folder = node.cwd() + node.getBuiltinModule("node:path").sep;
  return path.startsWith(folder) ? path.slice(folder.length) : path;
}
