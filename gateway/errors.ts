/** A mistake in what the user gave us. The message names the cause and the fix. */
export class InputError extends Error {
  override readonly name = "InputError";
}

/** Something around us failed: a port, a disk, a board. The message says what to look at. */
export class OperationError extends Error {
  override readonly name = "OperationError";
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
