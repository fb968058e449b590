import { InputError, messageOf } from "../cases/errors.ts";
import { fromJson, operationsFromJson } from "../cases/json.ts";
import { OperationsWriter } from "../cases/operations.ts";
import { MAX_OPERATIONS, parseHeader, type StoredCase, tooLong } from "./case-format.ts";
import { readText } from "./text-file.ts";

/** The engine's own parser is much the faster, but needs the whole text as one string, which can only be so long. */
const MAX_WHOLE_LENGTH = 500_000_000;

export async function readCaseFile(file: string, maxWholeLength: number = MAX_WHOLE_LENGTH): Promise<StoredCase> {
  let text = "";
  for await (const piece of readText(file, true)) {
    if (text.length + piece.length > maxWholeLength) return readInPieces(file);
    text += piece;
  }
  let json: { operations?: unknown };
  try {
    json = JSON.parse(text);
  } catch (error) {
    const position = /at position (\d+)/.exec(messageOf(error))?.[1];
    const line = position === undefined ? "" : `, line ${text.slice(0, Number(position)).split("\n").length}`;
    throw new InputError(`${file}${line}: not valid JSON: ${messageOf(error)}`);
  }
  const header = parseHeader(file, json);
  if (!Array.isArray(json.operations)) throw notAList(file);
  if (json.operations.length > MAX_OPERATIONS) throw tooLong(file, "operations");
  return { ...header, operations: operationsFromJson(json.operations, file) };
}

async function readInPieces(file: string): Promise<StoredCase> {
  const { JSONParser } = await import("@streamparser/json");
  const parser = new JSONParser({ paths: ["$.*", "$.operations.*"] });
  const header: Record<string, unknown> = {};
  const operations = new OperationsWriter();
  parser.onValue = ({ key, value, stack, parent }) => {
    if (stack.length === 1) header[String(key)] = value;
    else if (operations.length === MAX_OPERATIONS) throw tooLong(file, "operations");
    else {
      if (operations.length === 0 && header.format !== undefined) parseHeader(file, header);
      operations.push(fromJson(value, file, operations.length));
      // The parser would keep every element until the list ends.
      if (Array.isArray(parent)) parent.length = 0;
    }
  };
  try {
    for await (const piece of readText(file, true)) parser.write(piece);
    if (!parser.isEnded) throw new Error("the file ends too soon");
  } catch (error) {
    throw error instanceof InputError ? error : new InputError(`${file}: not valid JSON: ${messageOf(error)}`);
  }
  const parsed = parseHeader(file, header);
  if (!Array.isArray(header.operations)) throw notAList(file);
  return { ...parsed, operations: operations.finish() };
}

function notAList(file: string): InputError {
  return new InputError(`${file}: "operations" must be a list`);
}
