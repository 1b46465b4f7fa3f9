import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT } from "./support/cli.js";

const pagesIn = (folder) =>
  readdirSync(join(ROOT, folder)).flatMap((name) => (name.endsWith(".md") ? join(folder, name) : []));
const proseOf = (path) => readFileSync(path, "utf8").replace(/^```[^]*?^```/gm, "");

/** As GitHub makes them from headings. */
const anchorsOf = (path) =>
  [...proseOf(path).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, "")
      .replaceAll(" ", "-"),
  );

function brokenLinks(page) {
  const links = [...proseOf(join(ROOT, page)).matchAll(/\]\((?!https?:)([^)]+)\)/g)].map(([, link]) => link);
  return links.filter((link) => {
    const [file, anchor] = link.split("#");
    const target = file ? join(ROOT, dirname(page), file) : join(ROOT, page);
    return !existsSync(target) || (anchor !== undefined && !anchorsOf(target).includes(anchor));
  });
}

test.each([".", "docs", "hardware"].flatMap(pagesIn))("every link in %s leads somewhere", (page) => {
  expect(brokenLinks(page)).toEqual([]);
});

test("the manual has at most 14 pages, and the README leads to each", () => {
  const readme = readFileSync(join(ROOT, "README.md"), "utf8");
  expect(pagesIn("docs").length).toBeLessThanOrEqual(14);
  expect(pagesIn("docs").filter((page) => !readme.includes(`(${page}`))).toEqual([]);
});
