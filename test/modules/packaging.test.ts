import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { transformSync } from "@swc/core";
import { unzipSync } from "fflate";
import { stableZip } from "../../modules/deployment/asset";
import { jobWheels } from "../../modules/deployment/wheels";
import { packagePath } from "../../util/package-root";
import { folderOf } from "./synth";

const PINS = readFileSync(packagePath("glue-scripts", "requirements.txt"), "utf8").match(/^[\w-]+==\S+/gm)!;

/** Files with the names of wheels: one for each pin and each of these tags. */
function wheelsWith(...tags: string[]): string {
  const names = PINS.flatMap((pin) => tags.map((tag) => `${pin.replaceAll("-", "_").replace("==", "-")}-${tag}.whl`));
  return folderOf(Object.fromEntries(names.map((name) => [name, name])));
}

function withEnvironment<T>(variables: Record<string, string>, action: () => T): T {
  const replaced = jest.replaceProperty(process, "env", { ...process.env, ...variables });
  try {
    return action();
  } finally {
    replaced.restore();
  }
}

describe("wheels", () => {
  /** pip with no index: it can find only what lies in `links`. */
  const offline = (links: string) => ({ XDG_CACHE_HOME: folderOf(), PIP_NO_INDEX: "1", PIP_FIND_LINKS: links });

  test.each([
    ["6.0", "cp313"],
    ["5.1", "cp311"],
  ] as const)("from a folder, Glue %s gets those for %s on Linux", (version, python) => {
    const linux = ["cp311", "cp313"].map((tag) => `${tag}-${tag}-manylinux_2_28_x86_64`);
    const folder = wheelsWith(...linux, `${python}-${python}-macosx_11_0_arm64`, "cp39-abi3-manylinux_2_28_aarch64");
    const entries = Object.keys(unzipSync(jobWheels(version, folder) as Uint8Array));
    expect(entries.filter((name) => name.endsWith(`${python}-manylinux_2_28_x86_64.whl`))).toHaveLength(PINS.length);
    expect(entries).toHaveLength(PINS.length + 1);
  });

  test("a user's wheel is installed with the job's, in a folder where no other table's build imports it", () => {
    const [folder, unpacked, site] = [wheelsWith("py3-none-any"), folderOf(), folderOf()];
    const paths = ["sqlglot/__init__.py", "sqlglot-1.2.0.data/platlib/fast.so", "sqlglot-1.2.0.dist-info/METADATA"];
    const wheel = stableZip(paths.map((path) => [path, Buffer.from(path)]));
    writeFileSync(join(folder, "sqlglot-1.2.0-py3-none-any.whl"), wheel);
    const zip = unzipSync(jobWheels("6.0", folder, ["sqlglot==1.2"]) as Uint8Array);
    for (const [path, bytes] of Object.entries(zip)) writeFileSync(join(unpacked, basename(path)), bytes);
    const listed = readFileSync(join(unpacked, "requirements.txt"), "utf8").trim().split("\n");
    expect(listed.slice(0, -1)).toEqual(PINS);

    const pip = ["-m", "pip", "install", "--no-index", "--no-deps", "--find-links", unpacked, "--target", site];
    expect(spawnSync(process.env.GLUE_LAKE_PYTHON!, [...pip, listed.at(-1)!]).status).toBe(0);
    expect(readdirSync(site).filter((name) => !name.endsWith(".dist-info"))).toEqual(["glue_lake_requirements"]);
    expect(readdirSync(join(site, "glue_lake_requirements/sqlglot==1.2")).sort()).toEqual([
      "fast.so",
      "sqlglot",
      "sqlglot-1.2.0.dist-info",
    ]);
  });

  test("a folder that lacks one says which, and how to fill it", () => {
    expect(() => jobWheels("6.0", wheelsWith("cp311-cp311-manylinux2014_x86_64"))).toThrow(
      new RegExp(`no wheel of ${PINS[0]}.*\\n.*pip download.*--python-version=3.13`),
    );
  });

  test("with no pip, the error says what to do", () => {
    const bare = { ...offline(folderOf()), PATH: folderOf() };
    expect(() => withEnvironment(bare, () => jobWheels("6.0"))).toThrow(/no Python 3 with pip.*\n.*wheelsDir/);
  });

  test("with no index, the error quotes pip and nothing is cached", () => {
    const variables = offline(folderOf());
    expect(() => withEnvironment(variables, () => jobWheels("6.0"))).toThrow(/pip failed: .*No matching distribution/);
    expect(readdirSync(variables.XDG_CACHE_HOME, { recursive: true }).join()).not.toMatch(/zip|download/);
  });

  test("once fetched, they need no pip", () => {
    const fetched = jobWheels("6.0");
    expect(withEnvironment({ PATH: folderOf() }, () => jobWheels("6.0"))).toEqual(fetched);
  });
});

test("a zip does not depend on the order of its entries", () => {
  const entries = ["b.py", "a.py"].map((name) => [name, Buffer.from(name)] as const);
  expect(stableZip(entries)).toEqual(stableZip(entries.toReversed()));
});

test("importing the constructs without CDKTF says what to install", () => {
  const compiled = (name: string) =>
    transformSync(readFileSync(packagePath("modules", `${name}.ts`), "utf8"), {
      jsc: { parser: { syntax: "typescript" }, target: "es2022" },
      module: { type: "commonjs" },
    }).code;
  const folder = folderOf({ "index.js": compiled("index"), "peers.js": compiled("peers") });
  const { stderr } = spawnSync(process.execPath, ["index.js"], { cwd: folder, encoding: "utf8", env: {} });
  const { devDependencies } = JSON.parse(readFileSync(packagePath("package.json"), "utf8"));
  const peers = ["cdktf", "@cdktf/provider-aws", "constructs"].map((name) => `${name}@${devDependencies[name]}`);
  expect(stderr).toContain(`npm install ${peers.join(" ")}`);
});

test("the provider is imported only a resource at a time: all of it takes seconds to load", () => {
  const sources = readdirSync(packagePath("modules"), { recursive: true, encoding: "utf8" }).filter((path) =>
    path.endsWith(".ts"),
  );
  const importsAll = (path: string) =>
    /from "@cdktf\/provider-aws(\/lib)?"/.test(readFileSync(packagePath("modules", path), "utf8"));
  expect(sources.filter(importsAll)).toEqual([]);
});
