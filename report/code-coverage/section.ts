/* The part of the page that says what a pass left out. */
import { html, type Markup } from "../markup.ts";
import { count } from "../text.ts";
import { type CodeCoverage, type FileCoverage, formatShare } from "./lines.ts";

/** With more missed lines than this, the files start folded. */
const MAX_UNFOLDED_LINES = 120;

export const COVERAGE_STYLE = `
details { margin-top: 8px; } summary { cursor: pointer; } summary meter { width: 90px; margin-right: 8px; }
.missed { width: 100%; margin: 6px 0; border-spacing: 0; background: var(--page); border-radius: 5px; }
.missed td { padding: 0 8px; vertical-align: top; } .missed code { white-space: pre-wrap; tab-size: 4; }
.missed td:first-child { width: 1%; color: var(--soft); text-align: right; overflow-wrap: normal; user-select: none; }
.missed tbody + tbody tr:first-child td { border-top: 1px solid var(--line); }
`;

export function coverageSection({ lines, files }: CodeCoverage): Markup {
  const isOpen = lines.total - lines.covered <= MAX_UNFOLDED_LINES;
  const mostMissedFirst = files.toSorted((a, b) => b.missed.length - a.missed.length);
  return html`<section id="code-coverage"><h2>Code that never ran <span class="soft">${formatShare(lines)} did</span></h2>
    ${mostMissedFirst.map((file) => fileDetails(file, isOpen))}
  </section>`;
}

function fileDetails({ path, ran, missed, functions }: FileCoverage, isOpen: boolean): Markup {
  const total = ran.length + missed.length;
  const uncalled = functions.filter((each) => !each.ran);
  const names = new Map(uncalled.map(({ line, name }) => [line, name]));
  // A compiler starts a function at its brace, which may have a line of its own.
  const nameAt = (line: number, text: string): Markup | false =>
    text.trim() === "{" && html` <code class="soft">${names.get(line)}</code>`;
  const facts = [
    `${formatShare({ covered: ran.length, total })} ran`,
    ...(uncalled.length > 0 ? [`${count(uncalled.length, "function")} never called`] : []),
  ];
  return html`<details ${isOpen && "open"}>
    <summary><meter value="${ran.length}" max="${total}"></meter><code>${path}</code> <span class="soft">${facts.join(", ")}</span></summary>
    ${uncalled.length > 0 && html`<p>Never called: ${uncalled.map(({ name, line }, at) => html`${at > 0 && ", "}<code>${name}</code><span class="soft">:${line}</span>`)}</p>`}
    <table class="missed">${stretchesOf(missed, ran, functions).map(
      (stretch) =>
        html`<tbody>${stretch.map(({ line, text }) => html`<tr><td><code>${line}</code></td><td><code>${text}</code>${nameAt(line, text)}</td></tr>`)}</tbody>`,
    )}</table>
  </details>`;
}

/** Missed lines belong together until a line has run between them, or a function begins. */
function stretchesOf(
  missed: FileCoverage["missed"],
  ran: readonly number[],
  functions: FileCoverage["functions"],
): FileCoverage["missed"][] {
  const breaks = [...ran, ...functions.map(({ line }) => line)].sort((a, b) => b - a);
  const stretches: FileCoverage["missed"][] = [];
  for (const each of missed) {
    const breakCount = breaks.length;
    while (breaks.length > 0 && breaks[breaks.length - 1] <= each.line) breaks.pop();
    if (stretches.length === 0 || breaks.length < breakCount) stretches.push([]);
    stretches[stretches.length - 1].push(each);
  }
  return stretches;
}
