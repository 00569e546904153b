import { Command } from "commander";
import { count } from "../util/text";
import { abridged, indented } from "./support/layout";
import type { Session } from "./support/session";

export function terraformCommand(session: Session): Command {
  return new Command("terraform")
    .description("write a lake as a module that plain Terraform can call")
    .argument("<props-json>", "the lake's props and grants")
    .requiredOption("--out <dir>", "the module's folder")
    .option("--check", "write nothing; status 1 if the folder is out of date")
    .action(async (file: string, options: { out: string; check?: boolean }) => {
      // No other command needs CDKTF, which is an optional peer.
      const { writeTerraformModule } = await import("../modules/index.js");
      const result = await writeTerraformModule(file, options);
      const { changed, warnings } = result;
      for (const warning of warnings) session.onWarning(warning);
      const verb = options.check ? "is out of date in" : "was written, with changes to";
      const verdict = changed.length === 0 ? "is up to date." : `${verb} ${count(changed.length, "file")}:`;
      session.result(result, [`${options.out} ${verdict}`, ...abridged(indented(changed), session.options.verbose)]);
      session.exitStatus = result.exitStatus;
    });
}
