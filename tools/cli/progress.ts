/** Work that is over sooner than this shows no progress. */
const QUIET_MS = 2000;
const REDRAW_MS = 100;

/** Shows a share from 0 to 1 on standard error: in place on a terminal, and as a rare line in a log. */
export function progressPrinter(label: string): (share: number) => void {
  const { stderr } = process;
  let shownMs = performance.now();
  let shown: number | undefined;
  return (share) => {
    const percent = Math.floor(100 * share);
    const isDone = percent === 100;
    const pauseMs = shown !== undefined && stderr.isTTY ? REDRAW_MS : QUIET_MS;
    if (percent === shown || (isDone ? shown === undefined : performance.now() - shownMs < pauseMs)) return;
    [shownMs, shown] = [performance.now(), percent];
    stderr.write(`${label}: ${percent}%${stderr.isTTY && !isDone ? "\r" : "\n"}`);
  };
}
