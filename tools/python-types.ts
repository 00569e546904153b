/** Makes the job's Python types from the shapes of `lib/contract`, by way of JSON Schema. */
import { execFileSync } from "node:child_process";
import { z } from "zod";
import * as carryover from "../lib/contract/carryover";
import * as entities from "../lib/contract/entities";
import * as job from "../lib/contract/job";
import * as recipes from "../lib/contract/recipes";
import * as rules from "../lib/contract/rules";
import * as sample from "../lib/contract/sample";
import * as secrets from "../lib/contract/secrets";
import * as steps from "../lib/contract/steps";
import * as transforms from "../lib/contract/transforms";
import * as worker from "../lib/contract/worker";
import { columnShape, schemaShape } from "../lib/lake/schema";
import * as slice from "../lib/lake/slice";
import { packagePath } from "../util/package-root";

export const PYTHON_TYPES_FILE = packagePath("glue-scripts/glue_lake/contract/types.py");

const HEADER = '"""The types of `lib/contract`. Do not edit: `npm run schemas` writes this file."""';
/** The generator would make an alias of every type that has one of these, and mypy checks none of them. */
const CONSTRAINTS = ["minLength", "pattern", "minimum", "maximum", "exclusiveMinimum", "readOnly", "default"];

export function pythonTypes(): string {
  const generated = run("datamodel-codegen", JSON.stringify(jsonSchema()), [
    ...["--input-file-type=jsonschema", "--skip-root-model", "--formatters=builtin", `--custom-file-header=${HEADER}`],
    ...["--output-model-type=typing.TypedDict", "--target-python-version=3.11", "--no-use-closed-typed-dict"],
    ...["--use-schema-description", "--use-field-description", "--use-single-line-docstring"],
    "--additional-imports=typing.final",
  ]);
  // Only if they are final does mypy tell the members of a union apart by their keys.
  const final = generated.replaceAll(/^class /gm, "@final\nclass ");
  const file = `--stdin-filename=${PYTHON_TYPES_FILE}`;
  return run("ruff", run("ruff", final, ["check", "--fix-only", "--quiet", file]), ["format", file]);
}

function run(tool: string, input: string, words: string[]): string {
  return execFileSync(packagePath(".venv/bin", tool), words, { input, encoding: "utf8" });
}

function jsonSchema(): object {
  const shapes = namedShapes();
  const names = z.registry<{ id: string }>();
  for (const [id, shape] of shapes) names.add(shape, { id });
  return z.toJSONSchema(z.object(Object.fromEntries(shapes)), {
    metadata: names,
    override({ zodSchema, jsonSchema }) {
      jsonSchema.description = z.globalRegistry.get(zodSchema)?.description;
      for (const key of CONSTRAINTS) delete jsonSchema[key];
      // The job decodes a verbatim value before it reads it.
      if (zodSchema instanceof z.ZodUnion && zodSchema.options[0] === steps.verbatimShape) jsonSchema.anyOf?.shift();
    },
  });
}

/** `jobPlanShape` is `JobPlan`, and an entry of the transform `date` is `DateEntry`. */
function namedShapes(): [string, z.ZodType][] {
  const modules = [carryover, entities, job, recipes, rules, sample, secrets, steps, transforms, worker, slice];
  const exported = [...modules, { catalogColumnShape: columnShape, schemaShape }]
    .flatMap((module) => Object.entries(module))
    .flatMap(([name, value]) => (name.endsWith("Shape") ? [named(name.replace(/Shape$/, ""), value)] : []));
  const entries = Object.entries(steps.stepParametersShape.shape).flatMap(([transform, parameters]) =>
    objectsIn(parameters).map((entry) => named(`${transform}Entry`, entry)),
  );
  return [...exported, ...entries, named("builtInEntry", z.union(entries.map(([, entry]) => entry)))];
}

function named(name: string, shape: z.ZodType): [string, z.ZodType] {
  return [name.charAt(0).toUpperCase() + name.slice(1), shape];
}

function objectsIn(shape: unknown): z.ZodObject[] {
  if (shape instanceof z.ZodArray) return objectsIn(shape.element);
  if (shape instanceof z.ZodUnion) return shape.options.flatMap(objectsIn);
  return shape instanceof z.ZodObject && shape !== steps.verbatimShape ? [shape] : [];
}
