export function madeSalt(file: string): string {
  return `Made a random salt in ${file}. Keep it: another would give other digests.`;
}
