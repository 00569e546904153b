/** A step of `transform_spec` as the job gets it: its parameters, with the lake's defaults and every lookup inlined. */
import { z } from "zod";
import { customEntryShape, scalar, type TransformName, transformParameters } from "./transforms";

/** A value that JavaScript would change, such as `1.0`, travels as its JSON text. The job decodes it on arrival. */
export const verbatimShape = z.strictObject({ $json: z.string() });

function orVerbatim<Shape extends z.ZodType>(shape: Shape) {
  return z.union([verbatimShape, shape]);
}

const written = transformParameters();
const nomatch = orVerbatim(scalar).optional();

export const stepParametersShape = z
  .object({
    ...written,
    literal: orVerbatim(written.literal),
    multiplycolumns: z.array(
      written.multiplycolumns.element.extend({ empty_value: orVerbatim(z.number()).optional() }),
    ),
    lookup: z.array(written.lookup.element.extend({ nomatch, values: orVerbatim(z.record(z.string(), scalar)) })),
    multilookup: z.array(
      written.multilookup.element.extend({
        nomatch,
        rows: z.array(z.array(z.string())).describe("Each holds its keys, and then the attributes to return."),
      }),
    ),
  })
  .describe("The `parameters` of a step, by its transform.");

const customParameters = z.array(orVerbatim(customEntryShape));

export function isBuiltIn(transform: string): transform is TransformName {
  return Object.hasOwn(written, transform);
}

export const stepShape = z
  .object({
    label: z.string().describe("The key as written, such as `date:late`."),
    transform: z.string(),
    module: z.string().optional().describe("For a transform of the user's own, its file below `lib/`."),
    parameters: z.unknown(),
  })
  .superRefine((step, context) => {
    for (const { path, message } of parametersShapeOf(step).safeParse(step.parameters).error?.issues ?? []) {
      context.addIssue({ code: "custom", path: ["parameters", ...path], message });
    }
  });

export type Step = z.infer<typeof stepShape>;

export function parametersShapeOf({ transform }: { transform: string }): z.ZodType {
  return isBuiltIn(transform) ? stepParametersShape.shape[transform] : customParameters;
}
