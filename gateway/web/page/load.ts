const TIMEOUT_MS = 10_000;

/** Rejects with the gateway's own words, if it gave any. */
export async function load<T>(path: string): Promise<T> {
  const response = await fetch(path, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!response.ok) throw new Error(await response.text());
  return (await response.json()) as T;
}
