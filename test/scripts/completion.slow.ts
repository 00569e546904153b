/** Completion in a real bash, against the built command. */
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { packagePath } from "../../util/package-root";
import { TestLake, temporaryFolder } from "../support/lake";

const folder = temporaryFolder();
const lake = new TestLake(
  {
    "transformation-spec/Shop-Orders.json": {},
    "transformation-sql/spark-Shop-Orders.sql": "select * from shop.orders",
  },
  undefined,
  join(folder, "our lake"),
);
lake.drop("Yard.Stock", "2026-01-15", "id\n1\n");

/** What Tab offers at the end of a line. */
function offered(line: string, env: object = { GLUE_LAKE: lake.root }): string[] {
  const script = `
    glue-lake() { "$NODE" "$CLI" "$@"; }
    source <(glue-lake completion bash)
    COMP_LINE=$LINE COMP_POINT=\${#LINE} COMP_WORDS=(glue-lake --version) COMP_CWORD=1
    _glue-lake_completion
    printf '%s\\n' "\${COMPREPLY[@]}"`;
  const variables = {
    NODE: process.execPath,
    CLI: packagePath("dist/scripts/glue-lake.js"),
    LINE: `glue-lake ${line}`,
  };
  const options = { cwd: folder, env: { ...process.env, ...variables, ...env }, encoding: "utf8" } as const;
  return execFileSync("bash", ["-c", script], options).split("\n").filter(Boolean);
}

test.each([
  ["re", ["report", "reprocess", "review-plan"]],
  ["--json status ", ["shop.orders", "shop_consume.orders", "yard.stock"]],
  ["reprocess --date 2026-01-15 shop_", ["shop_consume.orders"]],
  ["reprocess shop.orders --d", ["--date", "--dry-run"]],
  ["load a.csv --table y", ["yard.stock"]],
  ["query 'select 1' --format ", ["csv", "json", "table"]],
  ["status shop.orders ", []],
])("glue-lake %s", (line, expected) => {
  expect(offered(line).sort()).toEqual(expected);
});

test("the lake on the line comes first, and a line is never run", () => {
  expect(offered("--lake 'our lake' drop y", { GLUE_LAKE: "elsewhere" })).toEqual(["yard.stock"]);
  expect(offered("--lake=our\\ lake drop y", {})).toEqual(["yard.stock"]);
  expect(offered("--lake '$(touch ran)' status ", {})).toEqual([]);
  expect(existsSync(join(folder, "ran"))).toBe(false);
});

test.each(["zsh", "fish"])("the script for %s asks the command, and evaluates nothing", async (shell) => {
  const { stdout } = await lake.ok("completion", shell);
  expect(stdout).toContain(`SHELL=${shell} glue-lake completion-server`);
  expect(stdout).not.toMatch(/\(eval /);
});
