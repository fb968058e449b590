import { InputError } from "../cases/errors.ts";

const SECONDS_IN: Readonly<Record<string, number>> = { ms: 0.001, s: 1, m: 60, min: 60, h: 3600, d: 86400 };
const PART = /(\d+(?:\.\d+)?)(ms|s|min|m|h|d)/g;

/** Seconds, from a number of them or from text such as `90s` or `1h30m`. */
export function parseDuration(duration: string | number, what: string): number {
  const text = String(duration).trim().toLowerCase();
  const parts = [...text.matchAll(PART)];
  const seconds =
    text.replace(PART, "") === ""
      ? parts.reduce((total, [, count, unit]) => total + Number(count) * SECONDS_IN[unit], 0)
      : Number(text);
  if (seconds > 0 && Number.isFinite(seconds)) return seconds;
  throw new InputError(`${what} must be a duration such as 500ms, 10s, 5m or 8h; got "${duration}"`);
}

export function formatDuration(seconds: number): string {
  if (seconds < 60) return `${seconds.toFixed(1)} s`;
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  return hours > 0 ? `${hours} h ${minutes} min` : `${minutes} min ${Math.floor(seconds % 60)} s`;
}
