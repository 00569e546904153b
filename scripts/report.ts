import { Command } from "commander";
import { count } from "../util/text";
import type { Session } from "./support/session";

export function reportCommand(session: Session): Command {
  return new Command("report")
    .description("write the state of the lake as one HTML file, which needs no network and holds no row's values")
    .requiredOption("--out <file>", "the file, ending in .html")
    .action(async ({ out }: { out: string }) => {
      const result = await (await session.lake()).report({ out });
      const attention = count(result.attention.length, "thing needs", "things need");
      session.result(result, [`Wrote ${out}: ${count(result.tables, "table")}; ${attention} attention.`]);
    });
}
