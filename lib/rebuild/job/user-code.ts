import { digest } from "../../../util/text";
import type { Target } from "../../config";
import type { JobPlan } from "../../contract/job";
import type { Lake } from "../../state/lake";

/** All of the user's own code that a build of the target may run. */
export function userCodeOf(lake: Lake, { recipe, library }: Target): Pick<JobPlan, "library" | "requirements"> {
  const shared = library.map((name) => {
    return { name, uri: lake.libraryUri(name), hash: lake.config.library.get(name) ?? "" };
  });
  const own =
    recipe.kind === "python" ? [{ name: recipe.file, uri: null, hash: digest(Buffer.from(recipe.code)) }] : [];
  return { library: [...own, ...shared], requirements: library.length > 0 ? lake.config.requirements : [] };
}
