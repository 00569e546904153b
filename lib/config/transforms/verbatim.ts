import type { ConfigDocument, KeyPath } from "../core/document";

/**
 * A value for the job to read just as it is written. Where JavaScript would change it (`1.0`, a long number, the order
 * of keys such as `"2024"`), it travels as `{"$json": text}`.
 */
export function verbatim(file: ConfigDocument, path: KeyPath): unknown {
  const value = file.valueAt(path);
  const compact = file
    .textAt(path)
    ?.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|\s+/g, (part) =>
      part.startsWith('"') ? JSON.stringify(JSON.parse(part)) : "",
    );
  return compact === JSON.stringify(value) && !compact?.startsWith('{"$json"') ? value : { $json: compact };
}
