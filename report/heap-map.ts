import { hex } from "../properties/violation.ts";
import { addressScale, describeCall, type Lifetime, lifetimesOf } from "./calls.ts";
import { laneOfCall, threadsIn } from "./lanes.ts";
import { html, type Markup } from "./markup.ts";
import type { ReportedFailure } from "./report.ts";

/** Blocks that overlap go in different lanes, so that both show. */
function laneOf(block: Lifetime, failure: ReportedFailure): number {
  const ids = failure.evidence?.ids ?? [];
  return ids.length > 1 && ids[0] === block.id && block.until === failure.calls.length ? 1 : 0;
}

/** The calls of a failure beside a map of its blocks. It is drawn at the last step; `stepThrough` moves it. */
export function heapMap(failure: ReportedFailure): Markup {
  const { calls, evidence } = failure;
  const blocks = lifetimesOf(calls);
  const last = calls.length - 1;
  const threads = threadsIn(calls);
  const marked = evidence && evidence.start > 0 ? evidence : undefined;
  const ranges = [...blocks, ...(marked ? [marked] : [])];
  const scale = addressScale(ranges.flatMap(({ start, end }) => [start, end]));
  const place = ({ start, end }: { start: number; end: number }): string =>
    `left:${(100 * scale(start)).toFixed(3)}%;width:${(100 * (scale(end) - scale(start))).toFixed(3)}%`;
  const [low, high] = [Math.min(...ranges.map(({ start }) => start)), Math.max(...ranges.map(({ end }) => end))];
  return html`<div class="stepper ${threads.length > 0 && "threaded"}">
    <ol class="calls">${calls.map((call, step) => {
      const { code, outcome } = describeCall(call);
      const lane =
        threads.length > 0 && html`<b style="margin-left:${9 * laneOfCall(call, threads)}em">T${call.thread ?? 0}</b> `;
      return html`<li value="${call.number}" data-step="${step}" class="${step === last && "current"}">${lane}<code>${code}</code> <span>${outcome}</span></li>`;
    })}</ol>
    <div><div class="map">
      ${blocks.map(
        (
          block,
        ) => html`<div class="block lane${laneOf(block, failure)}" style="${place(block)}" data-from="${block.from}" data-until="${block.until}"
        title="#${block.id}: ${hex(block.start)}..${hex(block.end)}, ${block.end - block.start} bytes" ${block.until <= last && "hidden"}>#${block.id}</div>`,
      )}
      ${marked && html`<div class="offence" style="${place(marked)}" data-from="${last}" data-until="${last + 1}" title="offending bytes: ${hex(marked.start)}..${hex(marked.end)}"></div>`}
    </div>
    ${ranges.length > 0 && html`<div class="axis"><span>${hex(low)}</span><span>addresses in order, widths logarithmic${marked && "; offending bytes hatched"}</span><span>${hex(high)}</span></div>`}
    <div class="controls"><button type="button" data-move="-1">Back</button>
      <input type="range" min="0" max="${last}" value="${last}" aria-label="Step"><button type="button" data-move="1">Next</button>
      <output>step ${calls.length} of ${calls.length}</output></div></div>
  </div>`;
}

/** Runs in the page, as its own source text, so it may use nothing from outside itself. */
export function stepThrough(): void {
  for (const stepper of document.querySelectorAll(".stepper")) {
    const slider = stepper.querySelector("input") as HTMLInputElement;
    const list = stepper.querySelector("ol") as HTMLElement;
    const show = (wanted: number): void => {
      slider.valueAsNumber = wanted;
      const step = slider.valueAsNumber;
      for (const shape of stepper.querySelectorAll<HTMLElement>("[data-from]")) {
        shape.hidden = step < Number(shape.dataset.from) || step >= Number(shape.dataset.until);
      }
      list.querySelector(".current")?.classList.remove("current");
      const row = list.children[step] as HTMLElement;
      row.classList.add("current");
      list.scrollTop = row.offsetTop - list.clientHeight / 2;
      (stepper.querySelector("output") as HTMLElement).textContent = `step ${step + 1} of ${list.children.length}`;
    };
    slider.addEventListener("input", () => show(slider.valueAsNumber));
    stepper.addEventListener("click", ({ target }) => {
      const { move, step } = (target as HTMLElement).closest<HTMLElement>("[data-move], [data-step]")?.dataset ?? {};
      if (move ?? step) show(move ? slider.valueAsNumber + Number(move) : Number(step));
    });
    show(slider.valueAsNumber);
  }
}
