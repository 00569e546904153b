import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { parse } from "yaml";
import { main } from "../../scripts/cli";
import { type TestLake, write } from "../support/lake";
import { type Instruction, instructionsOf, type Section, wordsOf } from "./page";

export const SPEC = "feeds/shop/orders.yml";

/** A person at a terminal, who follows a page from the top and answers yes. */
export class Drill {
  readonly variables: Record<string, string>;
  /** What the page still asks for. */
  readonly remaining: Instruction[];
  /** Where the person works. */
  readonly folder: string;

  constructor(
    page: string,
    readonly lake: TestLake,
  ) {
    this.remaining = instructionsOf(page).filter(({ kind }) => kind !== "aws only");
    this.folder = dirname(lake.root);
    this.variables = { GLUE_LAKE: lake.root, CONFIG_DIR: lake.configDir, TABLE: "shop.orders", DAY: "2026-01-15" };
  }

  /**
   * Carries out the rest of a section, or its next `steps`, and gives all that was printed.
   * `failing` matches the commands that must end with status 1; every other must end with 0.
   */
  async follow(section: Section, { steps = Infinity, failing = /^$/ } = {}): Promise<string> {
    expect(this.remaining[0]?.section).toBe(section);
    let printed = "";
    for (let step = 0; step < steps && this.remaining[0]?.section === section; step++) {
      const { kind, text } = this.remaining.shift()!;
      if (kind === "spec") this.addToSpec(parse(text));
      else printed += await this.run(text, failing.test(text) ? 1 : 0);
    }
    return printed;
  }

  addToSpec(addition: Record<string, object>): void {
    const spec = parse(readFileSync(join(this.lake.configDir, SPEC), "utf8"));
    for (const [section, keys] of Object.entries(addition)) spec[section] = { ...spec[section], ...keys };
    this.lake.configure({ [SPEC]: spec });
  }

  /** Gives the person a file, as `$FILE`. */
  receive(content: string): void {
    this.variables.FILE = write(join(this.folder, "orders.csv"), content);
  }

  /** Sets a variable to the id of the run that ended last. */
  noteLastRun(name = "RUN"): void {
    this.variables[name] = this.lake.files("control/records").at(-1)!.replace(".json", "");
  }

  private async run(command: string, expected: number): Promise<string> {
    if (!/^(glue-lake|reprocess-partition) /.test(command)) {
      return String(
        execFileSync("sh", ["-uc", command], { cwd: this.folder, env: { PATH: process.env.PATH, ...this.variables } }),
      );
    }
    const [program, ...words] = wordsOf(command, this.variables).map((word) =>
      word === "plan.json" ? join(this.folder, word) : word,
    );
    let printed = "";
    const print = (text: string) => {
      printed += text;
    };
    const terminal = { out: print, err: print, activity() {}, ask: async () => "y" };
    const args = [...(program === "glue-lake" ? [] : ["reprocess"]), ...words, "--lake", this.lake.root];
    const status = await main(args, terminal, async () => this.lake.client());
    if (status !== expected) throw new Error(`${command} ended with ${status}, not ${expected}:\n${printed}`);
    return printed;
  }
}
