export const STYLE = `
:root { color-scheme: light dark; --ink: #1c2330; --soft: #5d6879; --line: #dde2ea; --page: #f6f7f9; --card: #fff;
  --accent: #3569c8; --tint: #dce7fb; --bad: #c62f3e; --good: #1a7f4b; --known: #9a6700; }
@media (prefers-color-scheme: dark) { :root { --ink: #e4e8ef; --soft: #9aa5b5; --line: #333b48; --page: #14181f;
  --card: #1c212a; --accent: #7aa5f0; --tint: #26364f; --bad: #f4707d; --good: #56c98d; --known: #e0b04a; } }
* { box-sizing: border-box; }
body { margin: 0 auto; max-width: 1040px; padding: 24px 20px; font: 15px/1.45 system-ui, sans-serif; color: var(--ink);
  background: var(--page); overflow-wrap: anywhere; }
h1 { margin: 0; font-size: 26px; } h2 { margin: 0 0 8px; font-size: 17px; } h3 { margin: 0 0 6px; font-size: 14px; }
p { margin: 6px 0; white-space: pre-wrap; }
section { margin: 14px 0; padding: 14px 18px; background: var(--card); border: 1px solid var(--line); border-radius: 8px; }
code, pre, .axis, .block { font: 12.5px/1.5 ui-monospace, "DejaVu Sans Mono", monospace; }
pre { margin: 8px 0 0; padding: 8px 10px; white-space: pre-wrap; background: var(--page); border-radius: 5px; user-select: all; }
.bad { color: var(--bad); } .good { color: var(--good); } .known { color: var(--known); } .soft, dt, .never { color: var(--soft); }
dl { display: flex; flex-wrap: wrap; gap: 6px 32px; margin: 12px 0; } dt { font-size: 12px; } dd { margin: 0; font-size: 18px; }
svg { width: 100%; } svg text { font-size: 11px; fill: var(--soft); } .grid { stroke: var(--line); }
.area { fill: var(--tint); stroke: var(--accent); } svg a line { stroke: currentColor; } svg a circle { fill: currentColor; }
.columns { display: grid; grid-template-columns: repeat(auto-fit, minmax(260px, 1fr)); gap: 24px; }
.bars { width: 100%; border-spacing: 0; font-size: 12.5px; white-space: nowrap; }
.bars th { padding-right: 8px; font-weight: normal; text-align: left; } .bars td:nth-child(2) { width: 100%; }
.bars td:last-child { padding-left: 8px; text-align: right; } .bars div { height: 9px; background: var(--accent); border-radius: 2px; }
.never { font-size: 12.5px; }
.stepper { display: grid; grid-template-columns: minmax(0, 2fr) minmax(0, 3fr); gap: 18px; margin-top: 10px; }
@media (max-width: 700px) { .stepper { grid-template-columns: 1fr; } }
.calls { position: relative; max-height: 220px; margin: 0; padding-left: 44px; overflow: auto; font-size: 12.5px; cursor: pointer; }
.calls li { padding: 1px 6px; } .calls span { color: var(--soft); } .calls .current { background: var(--tint); border-radius: 4px; }
.threaded { grid-template-columns: 1fr; } .threaded .calls { max-height: 340px; } .calls b { padding-left: 5px; color: var(--accent); border-left: 2px solid; }
.map { position: relative; height: 68px; background: var(--page); border: 1px solid var(--line); }
.block, .offence { position: absolute; min-width: 2px; }
.block { top: 6px; height: 26px; overflow: hidden; line-height: 24px; text-align: center; white-space: nowrap;
  background: var(--tint); border: 1px solid var(--accent); } .lane1 { top: 35px; }
.offence { top: 0; bottom: 0; border: 1px solid var(--bad); opacity: .75;
  background: repeating-linear-gradient(135deg, var(--bad) 0 1.5px, transparent 1.5px 8px); }
.axis { display: flex; justify-content: space-between; gap: 8px; font-size: 10.5px; color: var(--soft); overflow-wrap: normal; }
.controls { display: flex; align-items: center; gap: 8px; margin-top: 8px; font-size: 13px; white-space: nowrap; } .controls input { flex: 1; }
`;
