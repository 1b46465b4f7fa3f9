import { isTable } from "./mistakes.js";

/**
 * `xorelay plan` prints lines such as `plan.protocol = "sliding"`, which take the place of the file's own keys.
 * TOML files them under whichever heading they were pasted below, so each table is searched.
 */
export function withPastedPlan(document: Record<string, unknown>): Record<string, unknown> {
  const merged = new Map(Object.entries(document));
  for (const table of [document, ...Object.values(document).flat()].filter(isTable)) {
    const { plan } = table;
    if (!isTable(plan)) continue;
    delete table.plan;
    if (table === document) merged.delete("plan");
    const written = new Map([...merged.keys()].map((key) => [key.toLowerCase(), key]));
    for (const [key, value] of Object.entries(plan)) merged.set(written.get(key.toLowerCase()) ?? key, value);
  }
  return Object.fromEntries(merged);
}
