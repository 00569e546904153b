import pMap from "p-map";

/**
 * Stops at the first failure, but rejects only once the calls under way have ended. So no write can land after the
 * caller has checked what landed.
 */
export async function inParallel<T, R>(
  items: readonly T[],
  concurrency: number,
  call: (item: T, index: number) => Promise<R>,
): Promise<R[]> {
  const failures: unknown[] = [];
  const results: R[] = [];
  const attempt = async (item: T, index: number) => {
    try {
      if (failures.length === 0) results[index] = await call(item, index);
    } catch (error) {
      failures.push(error);
    }
  };
  await pMap(items, attempt, { concurrency });
  if (failures.length > 0) throw failures[0];
  return results;
}
