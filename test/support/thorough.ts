/** `npm test` tries a sample of a long list of cases. A `.slow.ts` file that imports the same tests tries them all. */
export const isThorough = globalThis.IS_THOROUGH === true;

/** All of them, or one in `every`, starting at `first`. */
export function sample<T>(cases: readonly T[], every: number, first = 0): T[] {
  return cases.filter((_, index) => isThorough || index % every === first % every);
}
