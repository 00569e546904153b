/** The small zod schemas that the rest of the contract is built from. */
import { z } from "zod";

export function listOf<Item extends z.ZodType>(item: Item) {
  return z.array(item).readonly();
}

export const texts = listOf(z.string());
