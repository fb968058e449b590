import type { Module } from "./module.ts";

/** As in PHP, the names of modules and functions ignore case. */
export function foldName(name: string): string {
  return name.toLowerCase();
}

/** Registration order, except that a module waits for those it depends on. In a cycle, optional ones give way first. */
export function startOrder(modules: readonly Module[]): Module[] {
  const waiting = [...modules];
  const isClear = (names: readonly string[] = []): boolean =>
    !waiting.some((other) => names.some((name) => foldName(name) === foldName(other.name)));
  return modules.map(() => {
    const ready = waiting.findIndex(({ requires, optional }) => isClear(requires) && isClear(optional));
    const index = ready >= 0 ? ready : waiting.findIndex(({ requires }) => isClear(requires));
    return waiting.splice(Math.max(0, index), 1)[0];
  });
}
