/** Writes the tables of docs/props.md from the comments of the props' schemas. */
import { readFileSync } from "node:fs";
import { packagePath } from "../util/package-root";

export const PROPS_PAGE = packagePath("docs", "props.md");

/** A comment that names a group of props, and the table below it. */
const TABLE = /^(<!-- (\w+): .* -->\n\n)(?:\|.*\n)*/gm;
const MEMBER = /^ {2}\/\*\*([\s\S]*?)\*\/\n {2}(\w+)[:,]/gm;

/** The page with each table as the source has it now. */
export function propsPage(): string {
  const source = readFileSync(packagePath("modules", "props", "schema.ts"), "utf8");
  return readFileSync(PROPS_PAGE, "utf8").replace(TABLE, (_, marker: string, group: string) => {
    const [members = ""] = new RegExp(`const ${group} = \\{[\\s\\S]*?^\\};`, "m").exec(source) ?? [];
    const rows = [...members.matchAll(MEMBER)].map(([, comment = "", name = ""]) => rowOf(name, comment));
    return `${marker}| Prop | Default | Meaning |\n|---|---|---|\n${rows.join("")}`;
  });
}

/** A default that starts with a hyphen is in words, and any other is a value. */
function rowOf(name: string, comment: string): string {
  const text = comment.replace(/\s*\n *\*? ?/g, " ").trim();
  const [meaning, given = "- required"] = text.split(" @default ");
  return `| \`${name}\` | ${given.startsWith("- ") ? given.slice(2) : `\`${given}\``} | ${meaning} |\n`;
}
