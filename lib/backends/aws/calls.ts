/** Helpers for making many calls: with retries, in batches, and by polling. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Host } from "../../lake/ports";

const ROUNDS = 5;
const FIRST_PAUSE_MS = 100;

/** Repeats a call after a transient fault that the SDK does not retry by itself. */
export async function retrying<T>(isTransient: (error: unknown) => boolean, call: () => Promise<T>): Promise<T> {
  for (let round = 1; ; round++) {
    try {
      return await call();
    } catch (error) {
      if (round === ROUNDS || !isTransient(error)) throw error;
    }
    await backOff(round);
  }
}

/** One item of a batch that failed inside a reply that succeeded. */
export interface ItemError<T> {
  readonly item: T;
  readonly code: string;
  readonly reason: string;
}

const TRANSIENT_ITEM_FAULT = /Throttl|SlowDown|Internal|Timeout|Unavailable|ConcurrentModification/;

/** Sends a batch, and retries the items that failed for a transient reason. Returns the errors that remain. */
export async function sendBatch<T>(
  items: readonly T[],
  send: (items: readonly T[]) => Promise<ItemError<T>[]>,
): Promise<ItemError<T>[]> {
  const lasting: ItemError<T>[] = [];
  for (let round = 1, pending = items; pending.length > 0; round++) {
    if (round > 1) await backOff(round - 1);
    const errors = await send(pending);
    const isTransient = ({ code }: ItemError<T>) => round < ROUNDS && TRANSIENT_ITEM_FAULT.test(code);
    lasting.push(...errors.filter((error) => !isTransient(error)));
    pending = errors.filter(isTransient).map(({ item }) => item);
  }
  return lasting;
}

function backOff(round: number): Promise<void> {
  return sleep(FIRST_PAUSE_MS * 2 ** round * Math.random());
}

export type Clock = Pick<Host, "now" | "sleep">;

const FIRST_POLL_MS = 200;
const LONGEST_POLL_MS = 3000;

/** Polls, ever less often, until there is an answer. Returns undefined once `limitMs` has passed. */
export async function pollUntil<T>(
  clock: Clock,
  limitMs: number,
  ask: () => Promise<T | undefined>,
): Promise<T | undefined> {
  const deadline = clock.now() + limitMs;
  for (let pause = FIRST_POLL_MS; ; pause = Math.min(2 * pause, LONGEST_POLL_MS)) {
    const answer = await ask();
    if (answer !== undefined || clock.now() >= deadline) return answer;
    await clock.sleep(pause);
  }
}
