const UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };

/** Parses `0`, `90s`, `5m` or `1h30m` into milliseconds. Returns undefined for any other text. */
export function durationOf(text: string): number | undefined {
  if (!/^(0|(\d+(\.\d+)?(ms|s|m|h))+)$/.test(text)) return undefined;
  const parts = [...text.matchAll(/([\d.]+)([a-z]+)/g)];
  return parts.reduce((total, [, amount, unit = ""]) => total + Number(amount) * (UNITS[unit] ?? 0), 0);
}
