import type { Database } from "better-sqlite3";
import type { Step } from "./sql-thread.js";

/** A Map that reports which keys change. */
class Scope<Value> extends Map<string, Value> {
  onChange: ((key: string) => void) | undefined;

  override set(key: string, value: Value): this {
    this.onChange?.(key);
    return super.set(key, value);
  }

  override delete(key: string): boolean {
    if (this.has(key)) this.onChange?.(key);
    return super.delete(key);
  }

  override clear(): void {
    for (const key of this.keys()) this.delete(key);
  }
}

/** Small JSON values under named scopes. All are in memory, and only a key's last value waits for the disk. */
export class Notes {
  onChange: (() => void) | undefined;
  readonly #scopes = new Map<string, Scope<unknown>>();
  readonly #changed = new Map<string, Set<string>>();

  constructor(db: Database) {
    const rows = db.prepare<[], [string, string, string]>("SELECT scope, key, value FROM notes").raw();
    for (const [scope, key, json] of rows.iterate()) this.scope(scope).set(key, JSON.parse(json));
    this.#changed.clear();
  }

  scope<Value>(name: string): Map<string, Value> {
    let scope = this.#scopes.get(name);
    if (!scope) {
      this.#scopes.set(name, (scope = new Scope()));
      scope.onChange = (key) => {
        this.#changed.set(name, (this.#changed.get(name) ?? new Set<string>()).add(key));
        this.onChange?.();
      };
    }
    return scope as Map<string, Value>;
  }

  /** What writes the changes since it was last asked. */
  takeChanges(): Step[] {
    const changes = [...this.#changed].flatMap(([name, keys]) =>
      [...keys].map((key): Step => {
        const value = this.scope(name).get(key);
        return value === undefined
          ? ["DELETE FROM notes WHERE scope = ? AND key = ?", [[name, key]]]
          : ["REPLACE INTO notes VALUES (?, ?, ?)", [[name, key, JSON.stringify(value)]]];
      }),
    );
    this.#changed.clear();
    return changes;
  }
}
