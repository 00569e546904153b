/**
 * Follows a page of the manual in one shell.
 * usage: tsx tools/tutorial.ts FOLDER, which follows the tutorial from the tarball in FOLDER.
 */
import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { dirname } from "node:path";
import { promisify } from "node:util";
import { packagePath } from "../util/package-root";

const NEXT_STEP = "--- next step ---";
const FAILED = "--- a command failed ---";

/**
 * Gives a description of each step that went otherwise than the page says. A step's `text` block lists lines that it
 * must print, in which `...` stands for anything. It may fail only if one of them is an error. `prelude` runs first.
 */
export async function followPage(path: string, folder: string, prelude = ""): Promise<string[]> {
  const blocks = readFileSync(packagePath(path), "utf8").matchAll(/^```(\w+)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?/gms);
  const steps = [...blocks].map(([, language, text = "", shown]) => ({
    commands: language === "sh" ? text : commandsThatSave(text),
    lines: shown?.trimEnd().split("\n") ?? [],
  }));
  const script = [
    `exec 2>&1; trap 'echo "${FAILED}"' ERR`,
    prelude,
    ...steps.map(({ commands }) => `${commands}echo "${NEXT_STEP}"`),
  ];
  const { stdout } = await promisify(execFile)("bash", ["-c", script.join("\n")], { cwd: folder, env: process.env });
  const outputs = stdout.split(NEXT_STEP);
  return steps.flatMap(({ commands, lines }, index) => {
    const output = outputs[index] ?? FAILED;
    const mustFail = lines.some((line) => line.startsWith("error:"));
    const isAsShown = output.includes(FAILED) === mustFail && lines.every((line) => patternOf(line).test(output));
    return isAsShown ? [] : `${commands}should print\n${lines.join("\n")}\nbut printed${output}`;
  });
}

/** A block that is not for the shell is a file, whose first line is a comment with its path. */
function commandsThatSave(text: string): string {
  const path = /^(?:#|--) (\S+)\n/.exec(text)?.[1];
  if (!path) throw new Error(`this block does not start with its path:\n${text}`);
  return `mkdir -p ${dirname(path)}; cat > ${path} <<'END'\n${text}END\n`;
}

function patternOf(line: string): RegExp {
  const parts = line.split("...").map((part) => part.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&"));
  return new RegExp(`^${parts.join(".*")}$`, "m");
}

if (require.main === module) {
  followPage("docs/tutorial.md", process.argv[2] ?? ".").then((faults) => {
    console.log(faults.join("\n") || "The tutorial works word for word.");
    process.exitCode = faults.length > 0 ? 1 : 0;
  });
}
