/** docs/recipes.md in a real shell. Its commands share one Spark, which ends soon after the last of them. */
import { followPage } from "../../tools/tutorial";
import { packagePath } from "../../util/package-root";
import { shellWord } from "../../util/text";
import { temporaryFolder } from "../support/lake";

const PRELUDE = `
export GLUE_LAKE_SPARK_IDLE=15s
glue-lake() { node ${shellWord(packagePath("dist/scripts/glue-lake.js"))} "$@"; }`;

test("each recipe prints what the page says", async () => {
  expect((await followPage("docs/recipes.md", temporaryFolder(), PRELUDE)).join("\n")).toBe("");
});
