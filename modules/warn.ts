import { Annotations } from "cdktf";
import type { Construct } from "constructs";

/** Set in an app's context by whoever reports the warnings itself. */
export const QUIET = "glue-lake:quiet";

export function warn(scope: Construct, message: string): void {
  Annotations.of(scope).addWarning(message);
  // Only the cdktf command prints annotations, and it is what sets this variable.
  if (!process.env.CDKTF_OUTDIR && !scope.node.tryGetContext(QUIET))
    console.warn(`warning: ${scope.node.path}: ${message}`);
}
