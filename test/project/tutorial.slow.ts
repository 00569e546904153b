/** docs/tutorial.md in a real shell, which starts its own Spark. `check:package` also runs its two installs. */
import { followPage } from "../../tools/tutorial";
import { packagePath } from "../../util/package-root";
import { shellWord } from "../../util/text";
import { temporaryFolder } from "../support/lake";
import { INSTALL } from "./packages";

const WITHOUT_REGISTRY = `
npx() { node ${shellWord(packagePath("dist/scripts/glue-lake.js"))} "\${@:5}"; }
npm() {
  [ "$1" = install ] || { command npm "$@"; return; }
  ${INSTALL}
}`;

test("each step of the tutorial prints what the page says", async () => {
  expect((await followPage("docs/tutorial.md", temporaryFolder(), WITHOUT_REGISTRY)).join("\n")).toBe("");
}, 600_000);
