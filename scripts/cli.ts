/** The command line: one file a command, put together here. */
import { Command, CommanderError } from "commander";
import { EXIT, openLake } from "../lib";
import { codeOf } from "../util/errors";
import { VERSION } from "../util/version";
import { completionCommand, serveCompletions } from "./completion";
import { diffCommand } from "./diff";
import { doctorCommand } from "./doctor";
import { dropCommand } from "./drop";
import { forgetCommand } from "./forget";
import { graphCommand } from "./graph";
import { initCommand } from "./init";
import { loadCommand } from "./load";
import { queryCommand } from "./query";
import { reportCommand } from "./report";
import { buildCommand, reprocessCommand } from "./reprocess";
import { reviewPlanCommand } from "./review-plan";
import { rollbackCommand } from "./rollback";
import { runsCommand } from "./runs";
import { selftestCommand } from "./selftest";
import { statusCommand } from "./status";
import { suggestCommand } from "./suggest";
import { Session } from "./support/session";
import { processTerminal, type Terminal } from "./support/terminal";
import { sweepCommand } from "./sweep";
import { terraformCommand } from "./terraform";
import { testCommand } from "./test";
import { validateCommand } from "./validate";

const COMMANDS = [
  initCommand,
  validateCommand,
  testCommand,
  suggestCommand,
  loadCommand,
  buildCommand,
  reprocessCommand,
  diffCommand,
  statusCommand,
  graphCommand,
  reportCommand,
  queryCommand,
  runsCommand,
  rollbackCommand,
  dropCommand,
  forgetCommand,
  sweepCommand,
  doctorCommand,
  selftestCommand,
  terraformCommand,
  reviewPlanCommand,
  completionCommand,
];

const EXIT_STATUSES = `
Exit status:
  0  done
  1  failed, in whole or in part
  2  bad arguments or configuration
  3  another run holds the lock`;

export function program(session: Session): Command {
  const root = new Command("glue-lake")
    .description("Load, rebuild and repair a three-tier data lake, on AWS or in a folder.")
    .version(VERSION)
    .option("--lake <address>", "a local lake's folder, or s3://CONTROL_BUCKET (default: $GLUE_LAKE)")
    .option("--json", "print the result as one JSON document")
    .option("--verbose", "show every partition, Spark's log and stack traces")
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ writeOut: session.terminal.out, writeErr: session.terminal.err })
    .addHelpText("afterAll", EXIT_STATUSES)
    .exitOverride()
    .hook("preAction", () => {
      session.options = root.opts();
    });
  for (const command of COMMANDS) root.addCommand(command(session).copyInheritedSettings(root));
  return root;
}

/** Runs one command, and returns its exit status. */
export async function main(args: readonly string[], terminal: Terminal, open = openLake): Promise<number> {
  const session = new Session(terminal, open);
  try {
    // What follows it is a half-typed line, which must not be parsed as options.
    if (args[0] === "completion-server") await serveCompletions(session, program(session));
    else await program(session).parseAsync(args, { from: "user" });
    return session.exitStatus;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.done : EXIT.usage;
    return session.reportError(error);
  } finally {
    await session.close();
  }
}

export function runAsProcess(args: readonly string[]): void {
  // `glue-lake query ... | head` closes the pipe early, which is no failure.
  process.stdout.on("error", (error) => process.exit(codeOf(error) === "EPIPE" ? process.exitCode : EXIT.failed));
  main(args, processTerminal()).then((status) => {
    process.exitCode = status;
  });
}
