/** The manual against the code. */
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Command } from "commander";
import { program } from "../../scripts/cli";
import { Session } from "../../scripts/support/session";
import { packagePath } from "../../util/package-root";

const root = program(new Session({ out() {}, err() {}, activity() {} }, () => Promise.reject()));
const read = (page: string) => readFileSync(packagePath(page), "utf8");
const [preamble, ...sections] = read("docs/command-line.md").split(/^## /m);
const flagsIn = (text = "") => [...new Set(text.match(/--[a-z][a-z-]+/g))].sort();
const flagsOf = ({ options }: Command) => options.map(({ long }) => long).sort();

test("the page on the command line has a section for each command, in the order of --help", () => {
  const titles = sections.map((section) => section.split("\n")[0]!).filter((title) => /^[a-z-]+$/.test(title));
  expect(titles).toEqual(root.commands.map((command) => command.name()));
  expect(flagsIn(preamble)).toEqual(expect.arrayContaining(flagsOf(root)));
});

test.each(root.commands.map((command) => [command.name(), command] as const))(
  "it has exactly the options of %s",
  (name, command) => {
    expect(flagsIn(sections.find((section) => section.startsWith(`${name}\n`)))).toEqual(flagsOf(command));
  },
);

const pagesIn = (folder: string) =>
  readdirSync(packagePath(folder)).flatMap((page) => (page.endsWith(".md") ? `${folder}/${page}` : []));
const anchorsOf = (page: string) => {
  return [...read(page).matchAll(/^#+ (.+)/gm)].map(([, title]) =>
    title!
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );
};

test.each(["README.md", "CHANGELOG.md", ...pagesIn("docs"), ...pagesIn("runbooks")])(
  "every link of %s leads somewhere",
  (page) => {
    const prose = read(page).replace(/```.*?```|`[^`\n]*`/gs, "");
    const broken = [...prose.matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].filter(([, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      return !existsSync(packagePath(target)) || (anchor && !anchorsOf(target).includes(anchor));
    });
    expect(broken.map(([link]) => link)).toEqual([]);
  },
);

test("the README lists every page", () => {
  expect(pagesIn("docs").filter((page) => !read("README.md").includes(`](${page})`))).toEqual([]);
});
