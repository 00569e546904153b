/** `glue-lake test` as a process, which starts its own Spark. */
import { spawn } from "node:child_process";
import { createHmac } from "node:crypto";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { packagePath } from "../../util/package-root";
import { TestLake, temporaryFolder, write } from "../support/lake";

const SPEC = { transform_spec: { hash: [{ field: "email", salt: { secret: "shop/salt" } }] } };

test("--watch follows edits through a mistake, uses the cases' own secrets, writes JUnit and clears up", async () => {
  const [config, scratch] = [temporaryFolder(), temporaryFolder()];
  const junit = join(temporaryFolder(), "results.xml");
  const expected = join(config, "tests/<a>/expected/shop.orders.csv");
  write(join(config, "transformation-spec/Shop-Orders.json"), SPEC);
  write(join(config, "tests/secrets/shop/salt"), "pepper\n");
  write(join(config, "tests/<a>/collect/Shop/Orders/2026/01/15/a.csv"), "id,email\n1,a@example.com\n");
  write(expected, "email\n]]><b>\n");
  const args = [packagePath("dist/scripts/glue-lake.js"), "test", config, "--watch", "--junit", junit];
  const child = spawn(process.execPath, args, { env: { ...process.env, TMPDIR: scratch } });
  let said = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (said += text));
  const until = async (words: string) => {
    while (!said.includes(words) && child.exitCode === null) await setTimeout(50);
    const heard = said;
    said = "";
    return heard;
  };

  try {
    expect(await until("Waiting for an edit")).toContain("0 passed, 1 failed");
    const xml = readFileSync(junit, "utf8");
    expect(xml).toMatch(/<testcase [^>]*name="&lt;a(>|&gt;)"/);
    expect(xml).toMatch(/failures="1"/);
    expect(xml).not.toContain("]]><b>");

    write(join(config, "transformation-spec/Shop-Orders.json"), "{");
    expect(await until("error")).toContain("the configuration has 1 error");
    write(expected, `email\n${createHmac("sha256", "pepper").update("a@example.com").digest("hex")}\n`);
    write(join(config, "transformation-spec/Shop-Orders.json"), { transform_spec: { hash: ["email"] } });
    expect(await until("needs a salt")).toContain("the configuration has 1 error");
    write(join(config, "defaults.yml"), "salt: {secret: shop/salt}");
    expect(await until("1 passed")).toContain("1 passed, 0 failed");
  } finally {
    child.kill("SIGINT");
  }
  expect(await once(child, "exit")).toEqual([0, null]);
  expect(readdirSync(scratch).filter((name) => name.startsWith("glue-lake"))).toEqual([]);
});

test("no case, or an unknown one, is a usage error", async () => {
  const lake = new TestLake();
  expect(await lake.cli("test", lake.configDir)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("no test case"),
  });
  lake.configure({ "tests/refund/expected/a.b.csv": "" });
  expect(await lake.cli("test", lake.configDir, "refunds")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('Did you mean "refund"?'),
  });
});
