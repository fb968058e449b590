import { formatDuration } from "./duration.ts";
import { html, type Markup } from "./markup.ts";
import type { Report } from "./report.ts";
import { compact } from "./text.ts";

const [WIDTH, HEIGHT, LEFT, TOP, BOTTOM] = [960, 170, 56, 14, 146];

/** Operations per second over time, with a mark for each discovery. */
export function timelineChart({ timeline, failures, seconds }: Report): Markup {
  const rates = timeline.map((moment, index) => {
    const before = timeline[index - 1] ?? { seconds: 0, operations: 0 };
    return {
      from: before.seconds,
      to: moment.seconds,
      rate: (moment.operations - before.operations) / Math.max(0.001, moment.seconds - before.seconds),
    };
  });
  const top = Math.max(1, ...rates.map(({ rate }) => rate));
  const x = (time: number): string => (LEFT + (time / (seconds || 1)) * (WIDTH - LEFT - 10)).toFixed(1);
  const y = (rate: number): string => (BOTTOM - (rate / top) * (BOTTOM - TOP)).toFixed(1);
  const outline = rates.map(({ from, to, rate }) => `${x(from)},${y(rate)} ${x(to)},${y(rate)}`).join(" ");
  return html`<svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="Operations per second over time, and when each failure was found">
    ${[0, 0.5, 1].map(
      (share) => html`<line class="grid" x1="${LEFT}" x2="${WIDTH - 10}" y1="${y(share * top)}" y2="${y(share * top)}"/>
      <text x="${LEFT - 6}" y="${y(share * top)}" dy="4" text-anchor="end">${compact(share * top)}/s</text>
      <text x="${x(share * seconds)}" y="${HEIGHT - 4}" text-anchor="${["start", "middle", "end"][2 * share]}">${formatDuration(share * seconds)}</text>`,
    )}
    <polygon class="area" points="${x(0)},${BOTTOM} ${outline} ${x(seconds)},${BOTTOM}"/>
    ${failures.map(
      (
        { property, foundAfterSeconds, expected },
        index,
      ) => html`<a href="#failure-${index + 1}" class="${expected === undefined ? "bad" : "known"}">
      <title>${property}, after ${formatDuration(foundAfterSeconds)}</title>
      <line x1="${x(foundAfterSeconds)}" x2="${x(foundAfterSeconds)}" y1="${TOP}" y2="${BOTTOM}"/><circle cx="${x(foundAfterSeconds)}" cy="${TOP}" r="5"/></a>`,
    )}
  </svg>`;
}

/** Counts on a logarithmic scale, then the names that have none. */
export function countBars(title: string, counts: readonly (readonly [name: string, count: number])[]): Markup {
  const top = Math.log1p(Math.max(1, ...counts.map(([, count]) => count)));
  const never = counts.filter(([, count]) => count === 0).map(([name]) => name);
  return html`<div><h3>${title}</h3><table class="bars">
    ${counts.map(([name, count]) => count > 0 && html`<tr><th>${name}</th><td><div style="width:${Math.round((100 * Math.log1p(count)) / top)}%"></div></td><td>${compact(count)}</td></tr>`)}
    </table>${never.length > 0 && html`<p class="never"><b>Never exercised:</b> ${never.join(", ")}</p>`}</div>`;
}

/** The tally's power-of-two buckets, joined into rows that stay readable. */
export function sizeRows(sizes: readonly number[]): [string, number][] {
  const powers = [0, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 14, 16, 18, 20, 24, 31, 32, 53];
  const name = (power: number): string =>
    power > 32 ? `2^${power}` : `${2 ** (power % 10)}${["", "K", "M", "G"][Math.floor(power / 10)]}`;
  const rows = powers.map((power, index): [string, number] => {
    const next = powers[index + 1];
    const count = sizes
      .slice(power + 1, next === undefined ? undefined : next + 1)
      .reduce((total, each) => total + each, 0);
    return [next === undefined ? `${name(power)} up` : `${name(power)} to <${name(next)}`, count];
  });
  return [["0", sizes[0]], ...rows];
}
