import { hex } from "../properties/violation.ts";
import { addressScale, lifetimesOf } from "./calls.ts";
import type { ReportedFailure } from "./report.ts";

const WIDTH = 44;
const MAX_ROWS = 6;

/** The blocks that are live at the failure, one to a line, with the offending bytes as X. */
export function drawBlocks({ calls, evidence }: ReportedFailure): string[] {
  const live = lifetimesOf(calls).filter(({ until }) => until === calls.length);
  const distance = ({ id, start }: (typeof live)[number]): number =>
    evidence?.ids.includes(id) ? -1 : Math.abs(start - (evidence?.start ?? 0));
  const shown = live
    .sort((a, b) => distance(a) - distance(b))
    .slice(0, MAX_ROWS)
    .sort((a, b) => a.start - b.start);
  const marked = evidence && shown.some(({ id }) => evidence.ids.includes(id)) ? evidence : undefined;
  const scale = addressScale([...shown, ...(marked ? [marked] : [])].flatMap(({ start, end }) => [start, end]));
  const column = (address: number): number => Math.round(scale(address) * WIDTH);
  const labelWidth = Math.max(...shown.map(({ id }) => String(id).length)) + 1;
  const rows = shown.map(({ id, start, end }) => {
    const cells = Array.from({ length: WIDTH }, (_, at) => {
      if (at < column(start) || at >= Math.max(column(end), column(start) + 1)) return ".";
      return marked?.ids.includes(id) && at >= column(marked.start) && at < column(marked.end) ? "X" : "=";
    });
    return `${`#${id}`.padStart(labelWidth)} ${cells.join("")} ${hex(start)}..${hex(end)}`;
  });
  return live.length > MAX_ROWS ? [...rows, `and ${live.length - MAX_ROWS} more live blocks`] : rows;
}
