import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { initLake } from "../../lib";
import { temporaryFolder, write } from "../support/lake";

const SPEC = "transformation-spec/Shop-Orders.json";
const hashedWith = (...salts: object[]) => ({
  transform_spec: { hash: salts.map((salt, n) => ({ field: `c${n}`, salt })) },
});

let [folder, secrets, configDir] = ["", "", ""];
const init = () => initLake(join(folder, "lake"), { configDir });

beforeEach(() => {
  folder = temporaryFolder();
  [secrets, configDir] = [join(folder, "secrets"), join(folder, "project/config")];
  mkdirSync(configDir, { recursive: true });
  process.env.GLUE_LAKE_SECRETS = secrets;
});

test("a new configuration gets a salt, which only its owner can read and no later init changes", async () => {
  const file = join(secrets, "lake-salt-dev");

  expect((await init()).secrets).toEqual([file]);
  const value = readFileSync(file, "utf8");
  expect(value).toMatch(/^[0-9a-f]{64}\n$/);
  expect(statSync(file).mode & 0o777).toBe(0o600);
  expect(readFileSync(join(configDir, "defaults.yml"), "utf8")).toContain("secret: lake-salt-{environment}");
  expect([(await init()).secrets, readFileSync(file, "utf8")]).toEqual([[], value]);
});

test("a configuration that has tables is left as it is, and gets only the salts that are its own to make", async () => {
  const arn = "arn:aws:secretsmanager:eu-west-1:111111111111:secret:theirs";
  write(join(configDir, SPEC), hashedWith({ secret: "shop/salt" }, { secret: "keys", key: "a" }, { secret: arn }));

  expect((await init()).secrets).toEqual([join(secrets, "shop/salt")]);
  expect(readdirSync(configDir)).toEqual(["transformation-spec"]);
});

test.each(["project/config/secrets", "project/secrets", "link/secrets"])("no salt is made in %s", async (path) => {
  mkdirSync(join(folder, "project/.git"));
  symlinkSync(join(folder, "project"), join(folder, "link"));
  process.env.GLUE_LAKE_SECRETS = join(folder, path);

  await expect(init()).rejects.toThrow("where it could be shared");
  expect(existsSync(join(folder, path))).toBe(false);
});

test("a secret's name cannot lead out of the folder of secrets", async () => {
  write(join(configDir, SPEC), hashedWith({ secret: "../elsewhere" }));

  await expect(init()).rejects.toThrow("outside the folder of secrets");
  expect(existsSync(join(folder, "elsewhere"))).toBe(false);
});
