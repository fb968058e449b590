import { expect, test } from "vitest";
import { readIniFile } from "../impl/runtime/index.ts";
import { allocheck, folderWith, must } from "../test/helpers.ts";

test("our heap agrees with PHP's, offset for offset and counter for counter", async () => {
  const { json } = await allocheck(folderWith(), "fuzz php --differential --seed ci --cases 400 --jobs 1 --json");
  expect(json).toMatchObject({ ok: true, cases: 400, failures: [] });
  expect(json.operations).toBeGreaterThan(500_000);
});

test("the general generator finds PHP 8.2's two faults, and lists them as known", async () => {
  const { status, json } = await allocheck(folderWith(), "fuzz php --seed 2 --cases 300 --jobs 1 --json");
  expect(json.failures).toContainEqual(
    expect.objectContaining({ property: "crash", expected: expect.stringContaining("18756") }),
  );
  expect(json.failures).toContainEqual(expect.objectContaining({ expected: expect.stringContaining("22530") }));
  expect(status).toBe(0);
});

test.each(["development", "production"])("the stock php.ini-%s has the values that PHP reads from it", async (kind) => {
  const file = `/usr/lib/php/8.2/php.ini-${kind}`;
  const byPhp = JSON.parse(await must("php8.2", ["-n", "-r", "echo json_encode(parse_ini_file($argv[1]));", file]));
  expect(Object.keys(byPhp).length).toBeGreaterThan(80);
  expect(readIniFile(file)).toEqual(byPhp);
});
