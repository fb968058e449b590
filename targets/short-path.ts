import { isAbsolute, normalize, relative } from "node:path";

/** A path inside the working folder, as the user would type it. */
export function shortPath(path: string): string {
  const short = isAbsolute(path) ? relative(process.cwd(), path) : path;
  return normalize(short.startsWith("..") ? path : short);
}
