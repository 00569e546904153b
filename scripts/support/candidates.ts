/** What could come next on a command line, going by the commands' own definitions. */
import { homedir } from "node:os";
import type { Argument, Command, Option } from "commander";
import type { Session } from "./session";

/** A shell waits for the answer, and a lake on AWS may be out of reach. */
const PATIENCE_MS = 3000;

export interface Candidate {
  readonly name: string;
  readonly description?: string;
}

/** Without their quotes. The last is the one being typed, which may be empty. */
export function wordsOf(line: string): string[] {
  const words = `${line}\0`.match(/(?:'[^']*'?|"(?:\\.|[^"])*"?|\\.|\S)+/gs) ?? [];
  return words.map((word) =>
    word
      .replace(/^~(?=\/)/, homedir)
      .replace(/'([^'\0]*)'?|"([^"\0]*)"?|\\(.)|\0/gs, "$1$2$3")
      .replace(/\0$/, ""),
  );
}

export async function candidatesFor(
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
  const { tables } = await (await session.lake()).tables({ signal: AbortSignal.timeout(PATIENCE_MS) });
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
