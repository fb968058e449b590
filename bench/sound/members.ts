import { type CChoices, drawCChoices, drawJavaScriptChoices } from "./choices.ts";

type Choice = string | number | boolean;

/** One correct allocator: `family.c` built with `cflags`, or `soundTarget` of the same number. */
export type Member = { name: string; choices: Record<string, Choice> } & (
  | {
      language: "c";
      cflags: string[];
      /** For allocheck. Promises are declared in the source, so none is needed so far. */
      flags: string[];
      /** It also builds as wasm32. */
      isPortable: boolean;
    }
  | { language: "javascript" }
);

/** Even numbers are C, and odd ones JavaScript. */
export function drawMember(number: number): Member {
  const name = `sound-${number}`;
  if (number % 2 !== 0) return { name, language: "javascript", choices: drawJavaScriptChoices(number) };
  const choices = drawCChoices(number);
  const cflags = Object.entries(choices).map(([choice, value]) => macroFlag(choice, value));
  return { name, language: "c", choices, cflags, flags: [], isPortable: isPortable(choices) };
}

function macroFlag(choice: string, value: Choice): string {
  const macro = macroCase(choice);
  return `-D${macro}=${typeof value === "string" ? `${macro}_${macroCase(value)}` : Number(value)}`;
}

function macroCase(name: string): string {
  return name.replace(/[A-Z]/g, "_$&").replaceAll("-", "_").toUpperCase();
}

function isPortable({ source, trim, timer, wait }: CChoices): boolean {
  return !source.startsWith("mmap") && trim === "none" && timer === "calls" && wait === "none";
}
