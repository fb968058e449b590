import { extname } from "node:path";

export type Language = "c" | "c++";

const LANGUAGES: Readonly<Record<string, Language>> = {
  ".c": "c",
  ".cc": "c++",
  ".cpp": "c++",
  ".cxx": "c++",
  ".c++": "c++",
  ".C": "c++",
};

export function languageOf(file: string): Language | undefined {
  return LANGUAGES[extname(file)];
}

export function isSource(file: string): boolean {
  return languageOf(file) !== undefined;
}
