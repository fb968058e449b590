/** Bad usage or input: the command line prints the message alone and exits with `exitCode`. */
export class InputError extends Error {
  override readonly name: string = "InputError";
  readonly exitCode: number;

  constructor(message: string, exitCode = 2) {
    super(message);
    this.exitCode = exitCode;
  }
}

/** Targets may throw anything, even values that cannot be turned into text. */
export function messageOf(thrown: unknown): string {
  try {
    return String((thrown as { message?: unknown } | null)?.message ?? thrown);
  } catch {
    return "(a value that cannot be printed)";
  }
}
