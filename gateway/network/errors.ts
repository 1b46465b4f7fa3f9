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

export function listenError(
  protocol: string,
  address: { host: string; port: number },
  error: unknown,
): OperationError {
  const causes: Record<string, string> = {
    EADDRINUSE: "the port is already in use",
    EADDRNOTAVAIL: "this machine has no such address",
    EACCES: "this user may not open that port",
  };
  const cause = causes[(error as NodeJS.ErrnoException).code ?? ""] ?? messageOf(error);
  return new OperationError(`cannot listen on ${protocol} ${address.host}:${address.port}: ${cause}`);
}
