import { Command } from "commander";
import { reprocess } from "./reprocess";
import type { Session } from "./support/session";

export function buildCommand(session: Session): Command {
  return new Command("build")
    .description("build all that is stale, missing or failed, without asking")
    .action(() => reprocess(session, undefined, { stale: true, yes: true, downstream: true }));
}
