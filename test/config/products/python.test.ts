import { check } from "../support";

const FILE = "products/shop/tax.py";
const CODE = 'def build(sources, period):\n    return sources["shop.orders"]\n';
const product = (settings = "", code = CODE) => `"""---\nsources: [Shop.Orders]\n${settings}\n---"""\n${code}`;
const read = (files: Record<string, string>) => check({ "feeds/shop/orders.yml": "{}", [FILE]: product(), ...files });
const digestOf = (files: Record<string, string>) => read(files).digest("shop_consume.tax");

test("it has the edges and rules of any product, and its lines keep their numbers", () => {
  const settings = "by_day: true\ndays_before: {shop.orders: 6}\nrules: {halt_rules: [RowCount > 0]}";
  const { target, problems } = read({ [FILE]: product(settings) });
  const { recipe, grain, edges } = target("shop_consume.tax");

  expect(problems).toEqual([]);
  expect([grain, edges]).toMatchObject(["day", { "shop.orders": { daysBefore: 6, reads: { columns: null } } }]);
  expect(recipe).toMatchObject({ kind: "python", sources: ["shop.orders"], rules: [{ action: "halt" }] });
  expect(recipe.kind === "python" && recipe.code.split("\n")[6]).toBe("def build(sources, period):");
});

test("its code, lib/ and the pins are in its fingerprint, and descriptions and line ends are not", () => {
  const same = [product("description: Tax\ncolumns:\n  tax: Owed"), `\uFEFF${product().replaceAll("\n", "\r\n")}`];
  for (const text of same) expect(digestOf({ [FILE]: text })).toBe(digestOf({}));

  const changes: Record<string, string>[] = [
    {},
    { [FILE]: product("", `${CODE.trim()}.distinct()`) },
    { "lib/rates.py": "RATE = 2" },
    { "lib/rates.py": "RATE = 3" },
    { "lib/requirements.txt": "six==1.16.0" },
    { "lib/requirements.txt": "six==1.17.0" },
  ];
  expect(new Set(changes.map(digestOf)).size).toBe(changes.length);
});

test("it reads the clock if its file or a module of lib/ names one of Spark's functions for that", () => {
  const recipeOf = (files: Record<string, string>) => read(files).target("shop_consume.tax").recipe;
  expect(recipeOf({})).toMatchObject({ readsClock: false });
  expect(recipeOf({ "lib/ages.py": "today = F.current_date()" })).toMatchObject({ readsClock: true });
});

test("pins are read as people write them", () => {
  const text = "\uFEFF# Dates\r\nPython_DateUtil == 2.9.0.post0  # via holidays\r\n\r\n  holidays[all]==0.77\r\n";
  const { config, problems } = read({ "lib/requirements.txt": text });
  expect([problems, config.requirements]).toEqual([[], ["holidays==0.77", "python-dateutil==2.9.0.post0"]]);
});

test.each([
  [{ [FILE]: product("", "def model(): ...") }, "it has no function build(sources, period)"],
  [{ [FILE]: product().replace("Shop.Orders", "shop.order") }, 'Did you mean "shop.orders"?'],
  [{ [FILE]: product().replace("Shop.Orders", "shop_quarantine.orders") }, "is restricted"],
  [{ "lib/requirements.txt": "\nsix>=1" }, "lib/requirements.txt:2: error: must pin one version"],
  [{ "lib/requirements.txt": "six==1.*" }, "must pin one version"],
  [{ "lib/requirements.txt": "--index-url https://example.com" }, "must pin one version"],
  [{ "lib/requirements.txt": "six==1\nSix==2" }, "six is pinned twice"],
  [{ "lib/requirements.txt": "numpy==2.0.0" }, "numpy comes with Glue"],
])("%j is refused", (files, message) => {
  expect(read(files).problems).toEqual([expect.stringContaining(message)]);
});
