import { type BlockInfo, formatPointer } from "../errors.ts";

/** What was still allocated when a request ended. */
export interface LeakReport {
  /** False if the request bailed out. */
  readonly clean: boolean;
  readonly count: number;
  readonly bytes: number;
  /** Every leaked block, in address order. A release heap lists them only for `reset({ listLeaks: true })`. */
  readonly leaks?: readonly BlockInfo[];
}

/** The report as a debug build of PHP prints it. */
export function formatLeakReport(leaks: readonly BlockInfo[], clean: boolean, script: string, now: Date): string {
  const groups = new Map<string, { first: BlockInfo; repeats: number }>();
  for (const leak of leaks) {
    const site = `${leak.site?.file}(${leak.site?.line})`;
    const group = groups.get(site);
    if (group) group.repeats++;
    else groups.set(site, { first: leak, repeats: 0 });
  }
  const lines = clean ? [] : ["=== Unclean shutdown: the request bailed out ==="];
  for (const [site, { first, repeats }] of groups) {
    lines.push(`[${formatTime(now)}]  Script:  '${script}'`);
    lines.push(`${site} :  Freeing ${formatPointer(first.pointer)} (${first.size} bytes), script=${script}`);
    if (repeats > 0) lines.push(`Last leak repeated ${repeats} time${repeats > 1 ? "s" : ""}`);
  }
  lines.push(`=== Total ${leaks.length} memory leaks detected ===`);
  return `${lines.join("\n")}\n`;
}

/** As C's asctime: `Fri Jun  9 16:04:59 2017`. */
function formatTime(time: Date): string {
  const [weekday, month] = time.toDateString().split(" ");
  const day = String(time.getDate()).padStart(2);
  return `${weekday} ${month} ${day} ${time.toTimeString().slice(0, 8)} ${time.getFullYear()}`;
}
