import { BOOKMARK_ARGUMENT, BOOKMARKS_OFF } from "../lake/aws-names";
import { danger, type Finding, notice, unchecked } from "./finding";
import { at, blocks, type Resource, UNKNOWN } from "./plan";

export function reviewBookmarks(resource: Resource): Finding[] {
  const { type, before, after } = resource;
  if (after === undefined || (type !== "aws_glue_job" && type !== "aws_glue_trigger")) return [];
  const [was, willBe] = [optionsOf(before), optionsOf(after)];
  const added = willBe.find(
    (option) => typeof option === "string" && option !== BOOKMARKS_OFF && !was.includes(option),
  );
  if (added) {
    const harm = "The job would skip the files it has read before, so a rerun would leave rows out.";
    return [danger(resource, "bookmarks", `Job bookmarks would be turned on (${added}). ${harm}`)];
  }
  if (willBe.includes(UNKNOWN)) {
    return [unchecked(resource, "bookmarks", "Whether job bookmarks are on is unknown until apply.")];
  }
  if (pinOf(before) === BOOKMARKS_OFF && pinOf(after) === undefined) {
    return [notice(resource, "bookmarks", "Job bookmarks stay off, but any run could now turn them on.")];
  }
  return [];
}

function pinOf(job: unknown): unknown {
  return at(job, "non_overridable_arguments", BOOKMARK_ARGUMENT);
}

/** What a job does about bookmarks, or what each action of a trigger tells its job to do. */
function optionsOf(values: unknown): unknown[] {
  const actions = blocks(at(values, "actions")).map((action) => at(action, "arguments", BOOKMARK_ARGUMENT));
  return [pinOf(values) ?? at(values, "default_arguments", BOOKMARK_ARGUMENT), ...actions];
}
