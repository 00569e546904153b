/** Shell completion. Each shell's script calls `completion-server`, which finds candidates in the commands' definitions. */

import { homedir } from "node:os";
import { Argument, Command, type Option } from "commander";
import type { Session } from "./support/session";

/** The answer that tells zsh and fish to complete a path. */
const FILES = "<files>";

/** The line reaches the command in a variable, so no shell evaluates it. */
const SCRIPTS = {
  bash: `_glue-lake_completion() {
  local IFS=$'\\n'
  COMPREPLY=($(COMP_LINE="$COMP_LINE" COMP_POINT="$COMP_POINT" SHELL=bash glue-lake completion-server 2>/dev/null))
}
complete -o default -F _glue-lake_completion glue-lake
`,
  zsh: `#compdef glue-lake
_glue-lake_completion() {
  local -a found=(\${(f)"$(COMP_LINE="$LBUFFER" SHELL=zsh glue-lake completion-server 2>/dev/null)"})
  if [[ $found == "${FILES}" ]]; then _files; else _describe values found; fi
}
if [[ $zsh_eval_context == *func ]]; then _glue-lake_completion; else compdef _glue-lake_completion glue-lake; fi
`,
  fish: `function _glue-lake_completion
  set -l found (env COMP_LINE=(commandline -cp | string collect) SHELL=fish glue-lake completion-server 2>/dev/null)
  if test "$found" = "${FILES}"; __fish_complete_path (commandline -ct); else; string join -- \\n $found; end
end
complete -f -c glue-lake -a "(_glue-lake_completion)"
`,
};

export function completionCommand(session: Session): Command {
  return new Command("completion")
    .description("print the script that makes a shell complete commands, options and the lake's table names")
    .addArgument(new Argument("<shell>").choices(Object.keys(SCRIPTS)))
    .action((shell: keyof typeof SCRIPTS) => session.terminal.out(SCRIPTS[shell]));
}

/** Answers a shell. It never fails, since an error would land in the middle of the line being typed. */
export async function serveCompletions(session: Session, root: Command): Promise<void> {
  const { COMP_LINE = "", COMP_POINT, SHELL = "" } = process.env;
  const words = wordsOf(COMP_LINE.slice(0, COMP_POINT ? Number(COMP_POINT) : undefined)).slice(1);
  const candidates = await candidatesFor(root, words, session).catch(() => []);
  const print = (line: string) => session.terminal.out(`${line}\n`);
  // Bash shows no descriptions, and completes paths by itself when it is offered nothing.
  const separator = { zsh: ":", fish: "\t" }[SHELL];
  if (candidates === "files") return separator ? print(FILES) : undefined;
  for (const { name, description } of candidates)
    print(separator && description ? name + separator + description : name);
}

/** A shell waits for the answer, and a lake on AWS may be out of reach. */
const TIMEOUT_MS = 3000;

interface Candidate {
  readonly name: string;
  readonly description?: string;
}

/** Splits a line into words, without their quotes. The last is the one being typed, which may be empty. */
export function wordsOf(line: string): string[] {
  const words = `${line}\0`.match(/(?:'[^']*'?|"(?:\\.|[^"])*"?|\\.|\S)+/gs) ?? [];
  return words.map((word) =>
    word
      .replace(/^~(?=\/)/, homedir)
      .replace(/'([^'\0]*)'?|"([^"\0]*)"?|\\(.)|\0/gs, "$1$2$3")
      .replace(/\0$/, ""),
  );
}

async function candidatesFor(
  root: Command,
  words: readonly string[],
  session: Session,
): Promise<Candidate[] | "files"> {
  const typed = words.at(-1) ?? "";
  const { command, positionals, awaited, lake } = parse(root, words.slice(0, -1));
  const matching = (all: readonly Candidate[]) => all.filter(({ name }) => name.startsWith(typed));
  if (!awaited && typed.startsWith("-")) {
    return matching(optionsOf(root, command).map(({ long = "", description }) => ({ name: long, description })));
  }
  if (!awaited && !command)
    return matching(root.commands.map((one) => ({ name: one.name(), description: one.description() })));
  const wanted = awaited ?? argumentAt(command, positionals);
  if (wanted?.argChoices) return matching(wanted.argChoices.map((name) => ({ name })));
  const placeholder = wanted && ("flags" in wanted ? wanted.flags : wanted.name());
  if (!placeholder?.includes("db.table")) return /file|dir|json|address/.test(placeholder ?? "") ? "files" : [];
  session.options = { lake };
  const { tables } = await (await session.lake()).tables({ signal: AbortSignal.timeout(TIMEOUT_MS) });
  return matching(tables.map((name) => ({ name })));
}

/** `awaited` is the option whose value comes next. */
function parse(root: Command, words: readonly string[]) {
  const state: { command?: Command; positionals: number; awaited?: Option; lake?: string } = { positionals: 0 };
  for (const word of words.flatMap((one) => /^(--[^=]+)=(.*)$/s.exec(one)?.slice(1) ?? one)) {
    const { awaited, command } = state;
    state.awaited = awaited
      ? undefined
      : optionsOf(root, command).find(({ long, required }) => required && long === word);
    if (awaited?.long === "--lake") state.lake = word;
    if (awaited || word.startsWith("-")) continue;
    if (command) state.positionals++;
    else state.command = root.commands.find((one) => one.name() === word);
  }
  return state;
}

function optionsOf(root: Command, command: Command | undefined): Option[] {
  return [...(command?.options ?? []), ...root.options];
}

function argumentAt(command: Command | undefined, position: number): Argument | undefined {
  const all = command?.registeredArguments ?? [];
  return all[position] ?? all.find(({ variadic }) => variadic);
}
