import { expect, test } from "vitest";
import { renderHtml } from "./html.ts";
import { renderJunit } from "./junit.ts";
import { newReport } from "./report.ts";

test.each([renderHtml, renderJunit])("no field carries a control character into a report (%#)", (render) => {
  const text = "red\u001b[31m\u009b\0";
  const texts = Object.fromEntries("property message file replay note key".split(" ").map((name) => [name, text]));
  const failure = { ...texts, operations: 0, kin: [], foundAfterSeconds: 0, config: { storage: text }, calls: [] };
  const failures = [failure, { ...failure, expected: text }];
  const page = render({ ...newReport(text, text, []), startedAt: text, shards: [text], notices: [text], failures });
  expect(page).toContain("red\\x1b[31m");
  expect(page).not.toMatch(/[^\P{Cc}\n\t]/u);
});
