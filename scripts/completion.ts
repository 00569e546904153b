/** Shell completion. tabtab supplies each shell's script, which calls `completion-server` for the candidates. */
import { Argument, Command } from "commander";
import { candidatesFor, wordsOf } from "./support/candidates";
import type { Session } from "./support/session";

const SHELLS = ["bash", "zsh", "fish"] as const;
type Shell = (typeof SHELLS)[number];

/** tabtab's script for fish puts the line through `eval`, which would run what a quoted word holds. */
const FISH_EVAL = /^ {2}set completions \(eval .*$/m;
const FISH_CALL =
  "  set completions (env COMP_LINE=(commandline -cp | string collect) SHELL=fish glue-lake completion-server)";

export function completionCommand(session: Session): Command {
  return new Command("completion")
    .description("print the script that makes a shell complete commands, options and the lake's table names")
    .addArgument(new Argument("<shell>").choices(SHELLS))
    .action(async (shell: Shell) => {
      const { getCompletionScript } = await import("@pnpm/tabtab");
      const script = await getCompletionScript({ name: "glue-lake", completer: "glue-lake", shell });
      session.terminal.out(script.replace(FISH_EVAL, FISH_CALL));
    });
}

/** Answers a shell. It never fails, since an error would land in the middle of the line being typed. */
export async function serveCompletions(session: Session, root: Command): Promise<void> {
  const { COMP_LINE = "", COMP_POINT, SHELL } = process.env;
  const shell = SHELLS.find((name) => name === SHELL) ?? "bash";
  const words = wordsOf(COMP_LINE.slice(0, COMP_POINT ? Number(COMP_POINT) : undefined)).slice(1);
  const candidates = await candidatesFor(root, words, session).catch(() => []);
  const { log } = await import("@pnpm/tabtab");
  const print = (line: string) => session.terminal.out(`${line}\n`);
  // Bash completes files by itself when it is offered nothing.
  if (candidates === "files") return shell === "bash" ? undefined : print("__tabtab_complete_files__");
  if (shell === "bash") for (const { name } of candidates) print(name);
  else log(candidates, shell, print);
}
