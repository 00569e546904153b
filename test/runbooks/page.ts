/** Reads a runbook as a person would use it: section by section, block by block. */
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { packagePath } from "../../util/package-root";

export const SECTIONS = ["Meaning", "Impact", "Diagnosis", "Fix", "Verify", "Undo"] as const;
export type Section = (typeof SECTIONS)[number];

export const PAGES = readdirSync(packagePath("runbooks"))
  .filter((file) => file !== "README.md")
  .map((file) => file.replace(/\.md$/, ""));

/** A command, or a piece of a feed's file. */
export interface Instruction {
  readonly section: Section;
  readonly kind: "command" | "aws only" | "spec";
  readonly text: string;
  /** Whether the page says that an operator's role is not enough. */
  readonly needsAdministrator?: boolean;
}

export const textOf = (page: string) => readFileSync(packagePath("runbooks", `${page}.md`), "utf8");

export function instructionsOf(page: string): Instruction[] {
  return textOf(page)
    .split(/^## /m)
    .flatMap((part) => {
      const section = part.split("\n")[0] as Section;
      return [...part.matchAll(/```(\w*)\n(.*?)```/gs)].flatMap(([, language, body]): Instruction[] => {
        if (language === "yaml") return [{ section, kind: "spec", text: body! }];
        const lines = body!.trim().split(/\s*\n\s*/);
        const kind = lines[0]!.startsWith("# AWS only") ? "aws only" : "command";
        const needsAdministrator = lines[0] === "# AWS only, as an administrator";
        const commands = lines.filter((line) => !line.startsWith("#"));
        return commands.map((text) => ({ section, kind, text, needsAdministrator }));
      });
    });
}

/** A command's words, as a shell gives them. A variable that is not set is an error. */
export function wordsOf(command: string, variables: Record<string, string>): string[] {
  const printed = execFileSync("sh", ["-uc", `printf '%s\\0' ${command}`], {
    env: { PATH: process.env.PATH, ...variables },
  });
  return String(printed).split("\0").slice(0, -1);
}
