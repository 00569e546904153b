import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { initProject, validateConfig } from "../../lib";
import { packagePath } from "../../util/package-root";
import { TestLake, temporaryFolder, write } from "../support/lake";

test("a project has an app, a valid table with its case, the pipeline, and the package as npm would pack it", async () => {
  const folder = join(temporaryFolder(), "Our Lake!");
  mkdirSync(join(folder, ".git"), { recursive: true });

  const { files } = await initProject(folder);

  expect(files).toEqual(expect.arrayContaining([".gitignore", ".github/workflows/lake.yml", "cdktf.json", "main.ts"]));
  expect(await validateConfig(join(folder, "config"))).toEqual({
    valid: true,
    tables: ["sample.readings"],
    problems: [],
  });
  const manifest = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  expect(manifest.name).toBe("our-lake");
  expect(Object.values(manifest.devDependencies)).toEqual(Array(6).fill(expect.stringMatching(/^\d+\.\d+\.\d+$/)));
  const archive = join(folder, manifest.dependencies["cdktf-glue-lake"].replace("file:", ""));
  const packed = execFileSync("tar", ["-tzf", archive], { encoding: "utf8" }).trim().split("\n");
  expect(packed).toEqual(
    expect.arrayContaining(
      ["dist/workflow/index.js", "glue-scripts/glue_lake/job.py", "templates/project/gitignore"].map(
        (f) => `package/${f}`,
      ),
    ),
  );
  const schemas = JSON.parse(readFileSync(join(folder, ".vscode/settings.json"), "utf8"))["yaml.schemas"];
  for (const path of Object.keys(schemas)) expect(packed).toContain(path.replace(/.*(?=\/schemas)/, "package"));
  expect(packed.filter((path) => /__pycache__|glue-scripts\/tests|examples\/retail|dist\/main\./.test(path))).toEqual(
    [],
  );
  for (const file of files.filter((one) => !one.startsWith("vendor/"))) {
    expect(readFileSync(join(folder, file), "utf8")).not.toContain(packagePath());
  }
});

test("a folder that holds anything is left as it is", async () => {
  const folder = temporaryFolder();
  write(join(folder, "main.ts"), "mine");

  const outcome = await new TestLake().cli("init", "--project", folder);

  expect(outcome).toMatchObject({ status: 2, stderr: expect.stringContaining("is not an empty folder") });
  expect([readdirSync(folder), readFileSync(join(folder, "main.ts"), "utf8")]).toEqual([["main.ts"], "mine"]);
});
