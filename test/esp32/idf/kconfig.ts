// Enough of Kconfig to tell what ESP-IDF makes of a list of options. ESP-IDF's own tool comes only with its
// installer, and Linux's cannot read its dialect.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";

/** A value, and the condition under which it applies. Both are expressions. */
type Rule = readonly [value: string, condition: string];

interface Option {
  readonly name: string;
  type?: string;
  readonly prompts: string[];
  readonly defaults: Rule[];
  readonly ranges: Rule[];
  readonly selectedBy: string[];
  choice?: Option;
  readonly members: Option[];
}

/** A config, choice, menu or if. The conditions of all enclosing ones apply. */
interface Block {
  readonly keyword: string;
  readonly option?: Option;
  readonly conditions: string[];
  readonly parent?: Block;
}

const TOKEN = /"(?:\\.|[^"\\])*"|'[^']*'|&&|\|\||[!<>]=|[-\w$.{}]+|\S/g;

export class Kconfig {
  readonly #options = new Map<string, Option>();
  readonly #variables: Record<string, string>;
  readonly #wanted: ReadonlyMap<string, string>;
  readonly #values = new Map<Option, string>();
  /** Conditions can follow the properties that they govern, so those are applied at the end. */
  readonly #deferred: (() => void)[] = [];

  /** `wanted` holds the options of an sdkconfig file, without "CONFIG_". */
  constructor(idfFolder: string, target: string, wanted: ReadonlyMap<string, string>) {
    this.#variables = { IDF_PATH: idfFolder, IDF_TARGET: target, IDF_TOOLCHAIN: "gcc" };
    this.#wanted = wanted;
    const components = join(idfFolder, "components");
    const files = readdirSync(components).flatMap((name) =>
      ["Kconfig.projbuild", "Kconfig"].map((file) => join(components, name, file)),
    );
    for (const file of [join(idfFolder, "Kconfig"), ...files]) this.#read(file);
    this.#deferred.forEach((apply) => apply());
  }

  /** Undefined if there is no such option. */
  valueOf(name: string): string | undefined {
    const option = this.#options.get(name);
    if (!option?.type) return undefined;
    if (!this.#values.has(option)) {
      // A few options depend on themselves.
      this.#values.set(option, "n");
      this.#values.set(option, this.#decide(option));
    }
    return this.#values.get(option);
  }

  /** The text of sdkconfig.h. */
  header(): string {
    const lines = [...this.#options.values()].map(({ name, type }) => {
      const value = this.valueOf(name);
      if (!value || value === "n" || type === "choice") return "";
      return `#define CONFIG_${name} ${type === "string" ? JSON.stringify(value) : value === "y" ? 1 : value}\n`;
    });
    return lines.join("");
  }

  #decide(option: Option): string {
    const holds = (condition: string): boolean => this.#evaluate(condition) === "y";
    const isVisible = ({ prompts }: Option): boolean => prompts.some(holds);
    const { name, type, choice, members, defaults, ranges, selectedBy } = option;
    if (choice) return this.valueOf(choice.name) === name ? "y" : "n";
    if (type === "choice") {
      const visible = members.filter(isVisible).map((member) => member.name);
      const byDefault = defaults.find(([value, when]) => visible.includes(value) && holds(when))?.[0];
      return visible.findLast((member) => this.#wanted.get(member) === "y") ?? byDefault ?? visible[0] ?? "n";
    }
    if (selectedBy.some(holds)) return "y";
    const wanted = isVisible(option) ? this.#wanted.get(name) : undefined;
    const bounds = ranges.find(([, when]) => holds(when))?.[0].split(" ");
    const [least, most] = bounds?.map((bound) => Number(this.#evaluate(bound))) ?? [];
    if (wanted !== undefined && !(Number(wanted) < least || Number(wanted) > most)) return wanted;
    const rule = defaults.find(([, when]) => holds(when));
    return rule ? this.#evaluate(rule[0]) : type === "bool" ? "n" : "";
  }

  #evaluate(expression: string): string {
    const tokens: string[] = expression.match(TOKEN) ?? [];
    const take = (token: string): boolean => tokens[0] === token && tokens.shift() !== undefined;
    const truth = (isTrue: boolean): string => (isTrue ? "y" : "n");
    const word = (token = tokens.shift() ?? ""): string =>
      /^["']/.test(token) ? token.slice(1, -1) : (this.valueOf(token) ?? token);
    const term = (): string => {
      if (take("!")) return truth(term() !== "y");
      if (take("(")) return [any(), take(")")][0] as string;
      const left = word();
      const relation = ["=", "!=", "<", "<=", ">", ">="].find(take);
      if (!relation) return left;
      const right = word();
      const order = Number(left) - Number(right);
      const sign = left === right || order === 0 ? "=" : order < 0 ? "<" : ">";
      return truth(relation === "!=" ? sign !== "=" : relation.includes(sign));
    };
    const all = (left = term()): string =>
      take("&&") ? truth([all(), left].every((side) => side === "y")) : left;
    const any = (left = all()): string => (take("||") ? truth([any(), left].includes("y")) : left);
    return any();
  }

  #option(name: string): Option {
    const option = this.#options.get(name) ?? {
      name,
      prompts: [],
      defaults: [],
      ranges: [],
      selectedBy: [],
      members: [],
    };
    this.#options.set(name, option);
    return option;
  }

  #read(file: string, outer?: Block): void {
    if (!existsSync(file)) return;
    const text = readFileSync(file, "utf8")
      .replace(/^( *)help *\n(?:\1 +.*\n| *\n)*/gm, "")
      .replace(/\\\n/g, " ")
      .replace(/\$[({]?(IDF_\w+)[)}]?/g, (_, name: string) => this.#variables[name] ?? "");
    let block = outer;
    for (const line of text.split("\n")) {
      const tokens: string[] = line.match(TOKEN) ?? [];
      const [keyword, ...words] = tokens.includes("#") ? tokens.slice(0, tokens.indexOf("#")) : tokens;
      const isEntry = /^(config|menuconfig|comment)$/.test(keyword);
      const opens = isEntry || /^(choice|menu|if)$/.test(keyword);
      const isStatement = opens || /^(end\w+|o?r?source)$/.test(keyword);
      if (isStatement && block?.keyword === "entry") block = block.parent;
      if (opens) {
        const name = words[0] ?? `${file} ${this.#options.size}`;
        const option = /config|choice/.test(keyword) ? this.#option(name) : undefined;
        if (option && keyword === "choice") option.type = "choice";
        let choice = block;
        while (choice?.keyword === "if") choice = choice.parent;
        if (option && isEntry && choice?.option) (option.choice = choice.option).members.push(option);
        const conditions = keyword === "if" ? [words.join(" ")] : [];
        block = { keyword: isEntry ? "entry" : keyword, option, conditions, parent: block };
      } else if (keyword?.startsWith("end")) block = block?.parent;
      else if (isStatement) this.#read(resolve(dirname(file), words[0].slice(1, -1)), block);
      else if (keyword === "depends") block?.conditions.push(words.slice(1).join(" "));
      else if (keyword && block?.option) this.#addProperty(block, block.option, keyword, words);
    }
  }

  #addProperty(block: Block, option: Option, keyword: string, words: string[]): void {
    const split = words.includes("if") ? words.indexOf("if") : words.length;
    const value = words.slice(0, split).join(" ");
    const isType = /^(bool|int|hex|string)$/.test(keyword);
    if (isType) option.type ??= keyword;
    this.#deferred.push(() => {
      const conditions = [words.slice(split + 1).join(" ") || "y"];
      for (let outer: Block | undefined = block; outer; outer = outer.parent)
        conditions.push(...outer.conditions);
      const when = conditions.map((condition) => `(${condition})`).join(" && ");
      if ((isType || keyword === "prompt") && value) option.prompts.push(when);
      if (keyword === "default") option.defaults.push([value, when]);
      if (keyword === "range") option.ranges.push([value, when]);
      if (keyword === "select") this.#option(value).selectedBy.push(`${option.name} && ${when}`);
    });
  }
}

/** The options in an sdkconfig file. The SDK writes "no" as an empty value. */
export function parseSdkconfig(text: string): Map<string, string> {
  const lines = text.matchAll(/^(?:CONFIG_(\w+)="?(.*?)"?|# CONFIG_(\w+) is not set)$/gm);
  return new Map(Array.from(lines, ([, name, value, unset]) => [name ?? unset, value || "n"]));
}
