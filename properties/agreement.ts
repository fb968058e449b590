/* agreement: calls that mean the same, as `realloc(NULL, size)` and `malloc(size)` do, are granted alike. */
import { Violation } from "./violation.ts";

export function disagreement(bytes: number, isAllocGranted: boolean): Violation {
  const calls = [`alloc(${bytes})`, `realloc(null, ${bytes})`];
  const [granted, refused] = isAllocGranted ? calls : calls.reverse();
  const message = `${granted} is granted every time, but ${refused}, which means the same, never is`;
  return new Violation("agreement", "refused", message);
}
