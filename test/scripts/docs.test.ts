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

const isBroken = (target: string, anchor?: string) =>
  !existsSync(packagePath(target)) || (anchor !== undefined && !anchorsOf(target).includes(anchor));
const filesIn = (folders: string[], ending: RegExp) =>
  folders
    .flatMap((folder) =>
      readdirSync(packagePath(folder), { recursive: true, encoding: "utf8" }).map((path) => join(folder, path)),
    )
    .filter((path) => ending.test(path));

test.each(["README.md", "CHANGELOG.md", "CONTRIBUTING.md", ...filesIn(["docs", "runbooks", "examples"], /\.md$/)])(
  "every link of %s leads somewhere",
  (page) => {
    const prose = read(page).replace(/```.*?```|`[^`\n]*`/gs, "");
    const links = [...prose.matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)];
    const broken = links.filter(([, path, anchor]) => isBroken(path ? join(dirname(page), path) : page, anchor));
    expect(broken.map(([link]) => link)).toEqual([]);
  },
);

test("every page and section that a message, a comment, a schema or a template names exists", () => {
  const folders = ["lib", "scripts", "modules", "glue-scripts/glue_lake", "schemas", "templates", "tools", "bench"];
  const named = filesIn(folders, /\.(ts|py|json|yml|md|sh)$/).flatMap((file) => [
    ...read(file).matchAll(/\b((?:docs|runbooks)\/[\w-]+\.md)(?:#([\w-]+))?/g),
  ]);
  expect(named.map(([reference]) => reference)).toContain("docs/input-files.md");
  expect(named.filter(([, page, anchor]) => isBroken(page!, anchor)).map(([reference]) => reference)).toEqual([]);
});

test("the README lists every page", () => {
  expect(pagesIn("docs").filter((page) => !read("README.md").includes(`](${page})`))).toEqual([]);
});
