import { Annotations } from "cdktf";
import type { Construct } from "constructs";

export function warn(scope: Construct, message: string): void {
  Annotations.of(scope).addWarning(message);
  // Only the cdktf command prints annotations, and it is what sets this variable.
  if (!process.env.CDKTF_OUTDIR) console.warn(`warning: ${scope.node.path}: ${message}`);
}
