import { readFileSync } from "node:fs";
import { loadConfig } from "../../lib/config";
import { readConfigFolder } from "../../lib/config/folder";
import { type Recipe, recipeShape } from "../../lib/contract/recipes";
import { parametersShapeOf, stepParametersShape } from "../../lib/contract/steps";
import { packagePath } from "../../util/package-root";

const SPEC = "transformation-spec/Shop-Orders.json";
const filesOf = (name: string) => new Map(readConfigFolder(packagePath("examples", name, "config")));
const EXAMPLES = ["change-stream", "insurance", "retail"].map((name) => {
  return loadConfig(filesOf(name));
});

function recipesOf(files: Record<string, string | object>): Recipe[] {
  const bytes = (content: string | object) =>
    Buffer.from(typeof content === "string" ? content : JSON.stringify(content));
  const { targets } = loadConfig(new Map(Object.entries(files).map(([path, content]) => [path, bytes(content)])));
  return targets.map(({ recipe }) => recipe);
}

const stepsOf = (recipe: Recipe) => (recipe.kind === "cleanse" ? recipe.steps : []);

/** Parsing drops a key that a shape does not know, so a recipe that comes out the same has none. */
function expectToFit(recipes: readonly Recipe[]): void {
  const sent: Recipe[] = JSON.parse(JSON.stringify(recipes));
  expect(sent.map((recipe) => recipeShape.parse(recipe))).toEqual(sent);
  for (const step of sent.flatMap(stepsOf)) {
    expect(parametersShapeOf(step).parse(step.parameters)).toEqual(step.parameters);
  }
}

describe("the contract describes every key of", () => {
  test("the examples", () => {
    expectToFit(EXAMPLES.flatMap(({ targets }) => targets.map(({ recipe }) => recipe)));
  });

  test("every transform, as the manual uses it", () => {
    const pages = ["transforms", "personal-data"].map((page) => readFileSync(packagePath(`docs/${page}.md`), "utf8"));
    const manual = pages.join("");
    const files = Object.fromEntries(
      [...manual.matchAll(/^```\w+ (\S+)\n(.*?)^```/gms)].map((match) => match.slice(1)),
    );
    const recipes = [...manual.matchAll(/^```yaml\n(transform_spec.*?)^```/gms)].flatMap(([, text = ""]) =>
      recipesOf({ "defaults.yml": "salt: false", ...files, "feeds/shop/orders.yml": text }),
    );

    expectToFit(recipes);
    const used = recipes.flatMap(stepsOf).map(({ transform }) => transform);
    expect(used).toEqual(expect.arrayContaining(Object.keys(stepParametersShape.shape)));
  });

  test("constants that travel as text", () => {
    const steps = `"literal": {"a": 1.0}, "lookup": [{"field": "b", "lookup": "rates", "nomatch": 1.0}],
      "multiplycolumns": [{"field": "c", "source_columns": ["a"], "empty_value": 1.0}]`;
    const recipes = recipesOf({
      [SPEC]: `{"transform_spec": {${steps}}}`,
      "lookups/Shop.json": '{"rates": {"x": 2.0}}',
    });

    expect(JSON.stringify(recipes).match(/\$json/g)).toHaveLength(4);
    expectToFit(recipes);
  });

  test("reader options, rules, query variables and entity matching", () => {
    const fields = ["exact", "string", "numeric", "date"].map((type) => ({ fieldname: "a", type, weight: 1 }));
    const rules = [
      "(ColumnValues 'a' in [1, 'x', NULL] where 'b > 0' with threshold > 0.5) or (ColumnValues 'a' < now())",
      "ReferentialIntegrity 'a' 'Stores.id' > 0.5",
      "CustomSql 'select a from primary'",
    ];
    const excel = { sheet_names: ["Q1"], data_address: "B2", header: false, password: { secret: "book", key: "k" } };
    const recipes = recipesOf({
      [SPEC]: {
        input_spec: { encoding: "cp1252", skip_rows: 1, pipe: { header: false }, xml: { row_tag: "r" }, excel },
      },
      "transformation-spec/Shop-Stores.json": { input_spec: { fixed: { unit: "bytes" } } },
      "transformation-spec/Shop-Stores.csv": "DestName,Width\nid,4\nnull,2\n",
      "transformation-spec/Shop-Orders.csv": "SourceName,DestName,Threshold,Scorer\nA,a,90,ratio\n",
      "transformation-sql/spark-Shop-Orders.sql": "select a, '{p_year}' as since from shop.orders",
      "dq-rules/dq-Shop-Orders.json": { after_transform: { warn_rules: rules } },
      "transformation-spec/Shop-entitymatch.json": {
        primary_entity_table: "people",
        global_id_field: "id",
        sort_field: "a",
        levels: [{ id: 1, blocks: ["a[:2]"], fields, threshold: 0.9 }],
      },
    });

    expect(recipes.map(({ kind }) => kind).sort()).toEqual(["cleanse", "cleanse", "entities", "sql"]);
    expectToFit(recipes);
  });
});

test("a step's parameters are held against its own transform", () => {
  const [recipe] = recipesOf({ [SPEC]: {} });
  const steps = [{ label: "date", transform: "date", parameters: [{ field: "a" }] }];

  const { error } = recipeShape.safeParse({ ...recipe, steps });

  expect(error?.issues.map(({ path }) => path.join("."))).toEqual(["steps.0.parameters.0.format"]);
});
