import { spawnSync } from "node:child_process";
import { mkdirSync, rmSync } from "node:fs";
import { fileURLToPath } from "node:url";

/** Benchmarks run from dist/bench. */
export function projectFile(path: string): string {
  return fileURLToPath(new URL(`../../${path}`, import.meta.url));
}

export const CLI: string = projectFile("dist/cli/main.js");

/** An empty folder for one benchmark's files. */
export function scratchFolder(name: string): string {
  const folder = projectFile(`.cache/bench/${name}`);
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  return folder;
}

export interface Finished {
  readonly status: number | null;
  readonly stdout: string;
  readonly stderr: string;
  readonly seconds: number;
}

export function execute(
  command: string,
  args: readonly string[],
  options: { cwd?: string; timeout?: number } = {},
): Finished {
  // Extra certificates slow every Node's start alike, which would flatter a ratio to a bare one.
  const { NODE_EXTRA_CA_CERTS, ...env } = process.env;
  const startTime = performance.now();
  const { status, stdout, stderr } = spawnSync(command, args, {
    ...options,
    env,
    encoding: "utf8",
    maxBuffer: 2 ** 28,
  });
  return { status, stdout, stderr, seconds: (performance.now() - startTime) / 1000 };
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Round by round, since the two ran one after the other. */
export function medianRatio(above: readonly number[], below: readonly number[]): number {
  return median(above.map((each, round) => each / below[round]));
}

export function figure(value: number): string {
  return value.toLocaleString("en", { maximumSignificantDigits: 3 });
}

/** The median, and half the distance between the quartiles as a share of it. */
export function withSpread(values: readonly number[]): string {
  const sorted = values.toSorted((a, b) => a - b);
  const quarter = sorted.length >> 2;
  const spread = (sorted[sorted.length - 1 - quarter] - sorted[quarter]) / 2 / median(values);
  return `${figure(median(values))} ±${Math.round(100 * spread)}%`;
}

/** Markdown, so that the manual can quote it. */
export function printTable(title: string, [head, ...body]: readonly (readonly (string | number)[])[]): void {
  const rows = [head, head.map(() => "---"), ...body].map((row) => row.map(String));
  const widths = head.map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const lines = rows.map((row) => `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |`);
  console.log(`\n${title}\n\n${lines.join("\n")}`);
}

export function ratio(value: number): string {
  return Number.isNaN(value) ? "-" : `${figure(value)}x`;
}
