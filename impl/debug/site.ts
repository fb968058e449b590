import type { Site } from "../errors.ts";

type Method = (...values: never[]) => unknown;

/** Frames between `callerSite` and the user in the shortest call: the shield's and the API's. */
const OWN_FRAME_COUNT = 3;
const FRAME_LIMIT = 24;
const MAX_KNOWN_STACKS = 4096;
const FRAME = /^\s*at (?:async )?(?:.*? \()?(.+?):(\d+):\d+\)?$|^.*?@(.+?):(\d+):\d+$/;

const entryPoints: Method[] = [];
/** For a bundle: the user's frame, by the stack that it is in. */
const knownStacks = new Map<string, string | undefined>();

/**
 * Names methods through which users allocate, and which call no code of theirs. In a bundle our frames and the user's
 * have the same file, so the user's frame is known as the one that called the outermost of these.
 */
export function markEntryPoints<Instance>(prototype: Instance, names: readonly (keyof Instance)[]): void {
  for (const name of names) entryPoints.push(prototype[name] as Method);
}

/** The nearest caller outside this library. It reads the stack as text, which is what source maps apply to. */
export function callerSite(): Site {
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = FRAME_LIMIT;
  try {
    const frames = framesOf(new Error());
    const root = /^(.*[\\/])debug[\\/]site\.[jt]s/.exec(parseFrame(frames[0])?.file ?? "")?.[1];
    const site = parseFrame(root ? frames.find((frame) => isOutside(root, frame)) : callerInBundle(frames));
    return site ? { file: shorten(site.file), line: site.line } : { file: "unknown", line: 0 };
  } finally {
    Error.stackTraceLimit = limit;
  }
}

function isOutside(root: string, frame: string): boolean {
  const { file } = parseFrame(frame) as Site;
  return !file.startsWith(root) || file.includes(".test.");
}

function callerInBundle(frames: readonly string[]): string | undefined {
  const stack = frames.join("\n");
  if (knownStacks.has(stack)) return knownStacks.get(stack);
  let depth = OWN_FRAME_COUNT;
  for (const entryPoint of entryPoints) {
    // It gives the frames from the method's caller on, and none if the method is not running.
    const trace = {};
    Error.captureStackTrace?.(trace, entryPoint);
    depth = Math.max(depth, frames.indexOf(framesOf(trace)[0]));
  }
  if (knownStacks.size === MAX_KNOWN_STACKS) knownStacks.clear();
  knownStacks.set(stack, frames[depth]);
  return frames[depth];
}

function framesOf({ stack }: { stack?: unknown }): string[] {
  return typeof stack === "string" ? stack.split("\n").filter((line) => FRAME.test(line)) : [];
}

function parseFrame(text = ""): Site | undefined {
  const match = FRAME.exec(text);
  return match ? { file: match[1] ?? match[3], line: Number(match[2] ?? match[4]) } : undefined;
}

function shorten(file: string): string {
  const node = globalThis.process;
  if (!node?.getBuiltinModule) return file;
  const path = file.startsWith("file:") ? node.getBuiltinModule("node:url").fileURLToPath(file) : file;
  const folder = node.cwd() + node.getBuiltinModule("node:path").sep;
  return path.startsWith(folder) ? path.slice(folder.length) : path;
}
