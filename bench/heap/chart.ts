import { html } from "../../report/markup.ts";
import { median } from "../measure.ts";
import { CONTENDERS, type Results } from "./race.ts";

const COLOURS = ["#d1242f", "#1f2328", "#8c959f", "#1a7f37", "#0969da", "#bf8700"];
const [WIDTH, LEFT, TOP, ROW, DECADE] = [760, 100, 56, 26, 150];
const DECADES = [0, 1, 2, 3, 4];

/** An SVG dot plot of time per call, on a logarithmic scale. */
export function chartOf(results: Results): string {
  const bottom = TOP + ROW * results.size;
  const x = (nanoseconds: number): string => (LEFT + DECADE * Math.min(4.3, Math.log10(nanoseconds))).toFixed(1);
  const dot = (name: string, left: string | number, top: number): ReturnType<typeof html> =>
    html`<circle cx="${left}" cy="${top}" r="${name === "allocheck" ? 6 : 4}" fill="${COLOURS[CONTENDERS.indexOf(name)]}"/>`;
  return html`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${bottom + 30}" font-family="sans-serif" font-size="12" fill="#1f2328">
<title>Nanoseconds per call, by workload and allocator</title><rect width="100%" height="100%" fill="#fff"/>
${CONTENDERS.map((name, index) => html`${dot(name, LEFT + 100 * index, 22)}<text x="${LEFT + 100 * index + 11}" y="26">${name}</text>`)}
${DECADES.map((power) => html`<path d="M${x(10 ** power)} ${TOP - 12}V${bottom - 6}" stroke="#d0d7de"/><text x="${x(10 ** power)}" y="${bottom + 12}" text-anchor="middle">${(10 ** power).toLocaleString("en")} ns</text>`)}
${[...results].map(([workload, row], index) => {
  const y = TOP + ROW * index;
  return html`<text x="${LEFT - 10}" y="${y + 4}" text-anchor="end">${workload}</text><path d="M${LEFT} ${y}H${WIDTH - 10}" stroke="#eaeef2"/>
${[...row].map(([name, { nanoseconds }]) => dot(name, x(median(nanoseconds)), y))}\n`;
})}</svg>\n`.source;
}
