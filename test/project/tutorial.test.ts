/** docs/tutorial.md in a real shell, which starts its own Spark. `check:package` also runs its two installs. */
import { followTutorial } from "../../tools/tutorial";
import { packagePath } from "../../util/package-root";
import { shellWord } from "../../util/text";
import { temporaryFolder } from "../support/lake";

/** Stands in for what needs a registry: the project gets its own tarball, and this checkout's other packages. */
const WITHOUT_REGISTRY = `
checkout=${shellWord(packagePath())}
npx() { node "$checkout/dist/scripts/glue-lake.js" "\${@:5}"; }
npm() {
  [ "$1" = install ] || { command npm "$@"; return; }
  mkdir -p node_modules/.bin node_modules/cdktf-glue-lake &&
    ln -s "$checkout"/node_modules/* node_modules/ &&
    tar -xzf vendor/*.tgz -C node_modules/cdktf-glue-lake --strip-components 1 &&
    chmod +x node_modules/cdktf-glue-lake/dist/scripts/glue-lake.js &&
    ln -s ../cdktf-glue-lake/dist/scripts/glue-lake.js node_modules/.bin/glue-lake &&
    ln -s ../typescript/bin/tsc node_modules/.bin/tsc
}`;

test("each step of the tutorial prints what the page says", async () => {
  expect((await followTutorial(temporaryFolder(), WITHOUT_REGISTRY)).join("\n")).toBe("");
}, 600_000);
