/** The names that the constructs, the workflow and `doctor` must agree on. */

/** The argument and value that turn a Glue job's bookmarks off. */
export const BOOKMARK_ARGUMENT = "--job-bookmark-option";
export const BOOKMARKS_OFF = "job-bookmark-disable";

/** The CloudWatch namespace of the workflow's metrics. */
export const METRIC_NAMESPACE = "GlueLake";

/** Each metric's one dimension: `<name>-<environment>`. */
export const METRIC_DIMENSION = "Lake";
