/* What makes a target the same on another day or machine. No part of it depends on where the project lies. */
import { createHash } from "node:crypto";
import { existsSync, readFileSync, statSync } from "node:fs";
import { basename } from "node:path";
import { InputError, messageOf } from "../cases/errors.ts";
import type { TargetInfo } from "../cases/target-info.ts";
import { VERSION } from "./version.ts";

function digest(data: string | Buffer): string {
  return createHash("sha256").update(data).digest("hex");
}

function digestOfFile(file: string): string {
  try {
    return digest(readFileSync(file));
  } catch (error) {
    throw new InputError(`Cannot read ${file}, which is part of the target: ${messageOf(error)}`);
  }
}

/** Of the code under test. The first file may go by any name; a target with no files changes with allocheck. */
export function codeDigestOf({ files = [], release }: TargetInfo): string {
  const parts = files.map((file, index) => `${digestOfFile(file)} ${index === 0 ? "" : basename(file)}`);
  return digest(JSON.stringify([release, files.length > 0 ? parts.sort() : VERSION]));
}

/** The same wherever the same allocheck checks the same code with the same flags. */
export function fingerprintOf(info: TargetInfo): string {
  const { files, build, notices, untried, ...promises } = info;
  return digest(JSON.stringify([VERSION, promises, codeDigestOf(info)]));
}

/** Returns a cheap test of whether the code on disk has changed since this call. */
export function watchCode(info: TargetInfo): () => boolean {
  const stampNow = (): string =>
    (info.files ?? []).map((file) => statSync(file, { throwIfNoEntry: false })?.ctimeMs).join();
  let stamp = stampNow();
  const original = codeDigestOf(info);
  return () => {
    const now = stampNow();
    if (now !== stamp && (!info.files?.every((file) => existsSync(file)) || codeDigestOf(info) !== original))
      return true;
    stamp = now;
    return false;
  };
}
