import { Command, Option } from "commander";
import { initLake, initProject } from "../lib";
import { shellWord } from "../util/text";
import type { Session } from "./support/session";

export function initCommand(session: Session): Command {
  return new Command("init")
    .description("make a local lake in a folder, or start a repository of your own")
    .argument("<dir>", "the folder; a lake gets collect, cleanse, consume and control")
    .option("--config <config-dir>", "the configuration folder (default: DIR/config)")
    .addOption(
      new Option("--project", "write a CDKTF app, a configuration with a test, and a pipeline").conflicts("config"),
    )
    .action((dir: string, { config, project }: { config?: string; project?: boolean }) =>
      project ? startProject(session, dir) : startLake(session, dir, config),
    );
}

async function startLake(session: Session, dir: string, configDir?: string): Promise<void> {
  const made = await initLake(dir, { configDir });
  session.result(made, [
    `Made a lake in ${made.folder}, configured by ${made.configDir}.`,
    ...made.secrets.map(madeSalt),
  ]);
  session.say(`Next: glue-lake load FILE --table DB.TABLE --lake ${shellWord(dir)}`);
}

async function startProject(session: Session, dir: string): Promise<void> {
  const made = await initProject(dir);
  session.result(made, [`Wrote a project in ${made.folder}:`, ...made.files.map((file) => `  ${file}`)]);
  session.say(`Next: cd ${shellWord(dir)} && npm install && npm test`);
}

export function madeSalt(file: string): string {
  return `Made a random salt in ${file}. Keep it: another would give other digests.`;
}
