/** `input_spec.expect`: on which days a feed is due, and by when. It is in no fingerprint. */
import { z } from "zod";
import { isDay } from "../../../util/days";

/** In the order of `Date.getUTCDay`. */
export const WEEKDAYS = ["sun", "mon", "tue", "wed", "thu", "fri", "sat"] as const;

const TIME = 'must be a time of day, such as "07:00"';
const HOLIDAY = "must be a day such as 2026-04-03, a day of every year such as 12-25, or a span such as 12-24/01-03";

function isHoliday(text: string): boolean {
  const ends = text.split("/");
  const [from = "", to = from] = ends;
  const isYearly = ends.every((end) => isDay(`2000-${end}`));
  return ends.length <= 2 && (isYearly || (ends.every(isDay) && from <= to));
}

const expectationSchema = z.strictObject({
  days: z
    .array(z.enum(WEEKDAYS, `must be one of ${WEEKDAYS.join(", ")}`))
    .optional()
    .describe("The weekdays that have a delivery. Default: those that had one in each of the last three weeks."),
  by: z
    .string(TIME)
    .regex(/^([01]\d|2[0-3]):[0-5]\d$/, TIME)
    .optional()
    .describe("The time on the next day by which a day is delivered. Default: the end of that day."),
  except: z
    .array(z.string(HOLIDAY).refine(isHoliday, HOLIDAY))
    .optional()
    .describe("Holidays, which are neither due nor unusual: 2026-04-03, 12-25, or a span such as 12-24/01-03."),
});

export type Expectation = z.infer<typeof expectationSchema>;

export const expectSchema = z
  .union([expectationSchema, z.literal(false)], 'must be false, or such as {days: [mon, fri], by: "07:00"}')
  .describe("When the feed is due. With false, no day is overdue or unusual.");
