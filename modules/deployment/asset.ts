import { copyFileSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join, sep } from "node:path";
import { TerraformStack } from "cdktf";
import { addCustomSynthesis } from "cdktf/lib/synthesize/synthesizer";
import { Construct } from "constructs";
import { zipSync } from "fflate";
import { packagePath } from "../../util/package-root";
import { compareText, digest } from "../../util/text";

/** Bytes in memory, or a large file whose hash is already known. */
export type Content = Uint8Array | { readonly file: string; readonly hash: string };

export function hashOf(content: Content): string {
  return "hash" in content ? content.hash : digest(content);
}

/**
 * A file that synth writes beside the stack, for Terraform to upload. `TerraformAsset` takes only what is on disk
 * already, and a temporary copy of the configuration could leave a password behind.
 */
export class Asset extends Construct {
  /** Relative to the stack's folder, where Terraform runs. It changes whenever the content does. */
  readonly path: string;

  constructor(scope: Construct, id: string, content: Content, extension = "") {
    super(scope, id);
    const stack = TerraformStack.of(this);
    this.path = `assets/${stack.getLogicalId(this.node)}/${hashOf(content)}${extension}`;
    addCustomSynthesis(this, {
      onSynthesize: ({ outdir, manifest }) => {
        const target = join(outdir, manifest.forStack(stack).workingDirectory, this.path);
        rmSync(dirname(target), { recursive: true, force: true });
        mkdirSync(dirname(target), { recursive: true });
        if ("file" in content) copyFileSync(content.file, target);
        else writeFileSync(target, content);
      },
    });
  }
}

/** A zip whose bytes depend only on its entries: sorted, stored uncompressed, and all of one date. */
export function stableZip(entries: Iterable<readonly [string, Uint8Array]>): Uint8Array {
  const sorted = [...entries].sort(([left], [right]) => compareText(left, right));
  // A zip holds local time, so this local date gives the same bytes in every time zone.
  return zipSync(Object.fromEntries(sorted), { level: 0, mtime: new Date(2000, 0, 1, 12) });
}

const PACKAGE = "glue_lake";

let zipped: Uint8Array | undefined;

/** The job's Python package, at the root of a zip, as `--extra-py-files` wants it. */
export function jobPackage(): Uint8Array {
  const folder = packagePath("glue-scripts", PACKAGE);
  zipped ??= stableZip(
    readdirSync(folder, { recursive: true, encoding: "utf8" })
      .filter((path) => path.endsWith(".py"))
      .map((path) => [[PACKAGE, ...path.split(sep)].join("/"), readFileSync(join(folder, path))]),
  );
  return zipped;
}
