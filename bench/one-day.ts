/** Reprocessing one day, which is nearly all start-up. */
import { join } from "node:path";
import { lastDays, writeOrders } from "./data";
import { sideBySide } from "./measure";
import {
  checkEqual,
  emptyFolder,
  type Figure,
  floor,
  glueLake,
  newLake,
  orders,
  ratio,
  SCRATCH,
  SHORT_LIVED,
} from "./workbench";

const [DAY = ""] = lastDays(1);
const PARTITION = "cleanse/shop/orders/year=2025/month=12/day=31";

/** A built table of small days, and one of full size: the last. */
async function builtLake(days: number): Promise<string> {
  const source = await orders(days, 10);
  await writeOrders(source, [DAY]);
  const lake = newLake(`lake-${days}`, source);
  await glueLake(lake, "reprocess", "--stale", "--yes");
  return lake;
}

export async function oneDay(rounds: number): Promise<Figure[]> {
  const [young, old] = [await builtLake(10), await builtLake(3650)];
  const reprocess = (lake: string) => () => glueLake(lake, "reprocess", "shop.orders", "--date", DAY, "--yes");
  const day = join(young, "collect/Shop/Orders", ...DAY.split("-"));
  // These runs are short, and so the noisiest.
  const best = await sideBySide(rounds + 2, {
    floor: () => floor("plain", day, emptyFolder("floor")),
    tuned: () => floor("plain", day, emptyFolder("floor"), SHORT_LIVED),
    "10 partitions": reprocess(young),
    "3,650 partitions": reprocess(old),
    status: () => glueLake(old, "status"),
  });
  await checkEqual(join(young, PARTITION), join(old, PARTITION), join(SCRATCH, "floor"));
  return [
    ratio("Reprocessing one day, against the floor for that day", best["10 partitions"], best.floor),
    ratio("The same, if the floor too goes without Java's optimising compiler", best["10 partitions"], best.tuned),
    ratio(
      "One day of a table with 3,650 partitions, against one with 10",
      best["3,650 partitions"],
      best["10 partitions"],
    ),
    ratio("`status` of 3,650 local partitions, against the floor for one day", best.status, best.floor),
  ];
}
