import { createHash } from "node:crypto";
import { countBars, sizeRows, timelineChart } from "./charts.ts";
import { COVERAGE_STYLE, coverageSection } from "./code-coverage/section.ts";
import { formatDuration } from "./duration.ts";
import { heapMap, stepThrough } from "./heap-map.ts";
import { html, Markup } from "./markup.ts";
import type { Report, ReportedFailure } from "./report.ts";
import { STYLE } from "./style.ts";
import { compact, count, describeBasis, formatVerdict, printable } from "./text.ts";

function failureSection(failure: ReportedFailure, index: number): Markup {
  const { property, message, expected, note, replay, file, config } = failure;
  return html`<section id="failure-${index + 1}">
    <h2><span class="${expected === undefined ? "bad" : "known"}">${property}</span>
      <span class="soft">in ${count(failure.operations, "operation")}, found after ${formatDuration(failure.foundAfterSeconds)}</span></h2>
    <p>${printable(message)}</p>
    ${expected !== undefined && html`<p class="known">Expected: ${expected}</p>`}
    ${note && html`<p class="soft">${note}</p>`}
    ${Object.keys(config).length > 0 && html`<p><code>${JSON.stringify(config)}</code></p>`}
    ${failure.calls.length > 0 && heapMap(failure)}
    <pre>${replay ?? file}</pre>
  </section>`;
}

/** One page that needs no other file and no network. */
export function renderHtml(report: Report): string {
  const { target, coverage, seconds, operations, skippedProperties } = report;
  const script = `(${stepThrough})()`;
  const policy = `default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${createHash("sha256").update(script).digest("base64")}'`;
  const facts = {
    time: formatDuration(seconds),
    cases: report.cases.toLocaleString("en"),
    operations: operations.toLocaleString("en"),
    "per second": compact(operations / (seconds || 1)),
    refusals: compact(coverage.refusals),
    "saved cases replayed": report.replayed,
    seed: report.seed,
    ...(report.shards.length > 0 ? { shards: report.shards.join(", ") } : {}),
  };
  const checks = Object.entries(coverage.checks).map(([name, total]): [string, number] =>
    skippedProperties.includes(name) ? [`${name} (turned off)`, 0] : [name, total],
  );
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<title>allocheck: ${target}</title><style>${new Markup(STYLE + COVERAGE_STYLE)}</style></head>
<body>
  <p class="soft">allocheck, started ${report.startedAt.slice(0, 16).replace("T", " ")} UTC</p>
  <h1>${target}: <span class="${report.ok ? "good" : "bad"}">${formatVerdict(report)}</span></h1>
  <dl>${Object.entries(facts).map(([name, value]) => html`<div><dt>${name}</dt><dd>${value}</dd></div>`)}</dl>
  ${report.incomplete !== undefined && html`<p class="bad">${report.incomplete}</p>`}
  <section><h2>What this rests on</h2>${describeBasis(report).map((line) => html`<p>${line}</p>`)}</section>
  ${report.notices.length > 0 && html`<section><h2>Notices</h2>${report.notices.map((text) => (text.includes("\n") ? html`<pre>${text}</pre>` : html`<p>${text}</p>`))}</section>`}
  <section><h2>Throughput and discoveries</h2>${timelineChart(report)}</section>
  ${report.failures.map(failureSection)}
  <section><h2>What was exercised</h2><div class="columns">
    ${countBars("Operations", Object.entries(coverage.calls))}${countBars("Size classes, in bytes", sizeRows(coverage.sizes))}${countBars("Properties", checks)}
  </div></section>
  ${report.codeCoverage && coverageSection(report.codeCoverage)}
  <script>${new Markup(script)}</script>
</body></html>
`.source;
}
