/** Writes `schemas/`, the tables of docs/props.md and the job's Python types. A test fails if one is out of date. */
import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { jsonSchemas } from "../lib/config/json-schemas";
import { packagePath } from "../util/package-root";
import { PROPS_PAGE, propsPage } from "./props-page";
import { PYTHON_TYPES_FILE, pythonTypes } from "./python-types";

mkdirSync(packagePath("schemas"), { recursive: true });
for (const [name, schema] of jsonSchemas()) {
  writeFileSync(packagePath("schemas", name), `${JSON.stringify(schema, null, 2)}\n`);
}
writeFileSync(PROPS_PAGE, propsPage());

execFileSync(packagePath("tools/python-env.sh"), [".venv", "-r", "glue-scripts/requirements-dev.txt"], {
  stdio: "inherit",
});
writeFileSync(PYTHON_TYPES_FILE, pythonTypes());
