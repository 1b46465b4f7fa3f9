export function percent(share: number, digits = 1): string {
  return `${(100 * share).toFixed(digits)}%`;
}

export function number(value: number): string {
  return value.toLocaleString("en", { maximumSignificantDigits: 10 });
}

export function count(value: number, noun: string): string {
  return `${number(value)} ${noun}${value === 1 ? "" : "s"}`;
}

export function duration(ms: number): string {
  const seconds = Math.max(0, Math.round(ms / 1000));
  if (seconds < 120) return `${seconds} s`;
  if (seconds < 120 * 60) return `${Math.round(seconds / 60)} min`;
  return seconds < 48 * 3600 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86_400)} days`;
}

/** A user's text, made so that its direction cannot reorder what stands around it. */
export function isolated(text: string): string {
  const plain = text.replace(/\p{Bidi_Control}/gu, "");
  return /[^\p{Script=Latin}\p{Script=Common}]/u.test(plain) ? `\u2068${plain}\u2069` : plain;
}

export function sensorName({ id, name }: { id: number; name?: string }, maxLength = Infinity): string {
  const letters = [...(name ?? `Sensor ${id}`)];
  return isolated(
    (letters.length > maxLength ? [...letters.slice(0, maxLength - 1), "…"] : letters).join(""),
  );
}

export function volts(millivolts: number): string {
  return `${(millivolts / 1000).toFixed(2)} V`;
}
