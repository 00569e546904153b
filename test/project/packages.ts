import { packagePath } from "../../util/package-root";
import { shellWord } from "../../util/text";

/** Stands in for `npm install` in a project, with no registry: it gets its own tarball, and this checkout's other packages. */
export const INSTALL = `
  mkdir -p node_modules/.bin node_modules/cdktf-glue-lake &&
    ln -s ${shellWord(packagePath("node_modules"))}/* node_modules/ &&
    tar -xzf vendor/*.tgz -C node_modules/cdktf-glue-lake --strip-components 1 &&
    chmod +x node_modules/cdktf-glue-lake/dist/scripts/glue-lake.js &&
    ln -s ../cdktf-glue-lake/dist/scripts/glue-lake.js node_modules/.bin/glue-lake &&
    ln -s ../typescript/bin/tsc node_modules/.bin/tsc`;
