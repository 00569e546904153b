import { checkConfig, configurationDigest, describeProblem } from "../../../lib/config";
import type { CleanseRecipe } from "../../../lib/contract/recipes";

function check(input: object | undefined, mapping?: string) {
  const files = new Map([
    ["transformation-spec/Shop-Orders.json", Buffer.from(JSON.stringify({ input_spec: input }, null, 1))],
  ]);
  if (mapping !== undefined) files.set("transformation-spec/Shop-Orders.csv", Buffer.from(mapping));
  const { config, problems } = checkConfig(files);
  const [target] = config.targets;
  const lines = problems.map((problem) => describeProblem(problem).replace("transformation-spec/Shop-Orders", ""));
  const digest = target && configurationDigest(config, target);
  return { recipe: target?.recipe as CleanseRecipe, secrets: target?.secrets, problems: lines, digest };
}

describe("input_spec", () => {
  test("a default that is written out only settles a doubt, and changes no fingerprint", () => {
    const excel = { sheet_names: ["0"], data_address: "A1", header: true, password: "" };
    const { recipe, problems, digest } = check({ csv: { header: true, quote_character: '"' }, excel, skip_footer: 0 });
    expect([recipe.reader, problems]).toEqual([
      { stated: ["header", "quote", "sheetHeader", "sheetNames", "skipFooter"] },
      [],
    ]);
    expect(digest).toBe(check({}).digest);
  });

  test.each([
    [{ pipe: { pad_short_rows: true } }, { delimiter: "|", padShortRows: true }],
    [{ csv: { delimiter: "\\t", quote_character: "'" } }, { delimiter: "\t", quote: "'", escape: "'" }],
    [
      { fixed: { unit: "bytes" }, encoding: "Windows_1252" },
      { format: "fixed", widthUnit: "bytes", encoding: "windows-1252" },
    ],
    [{ excel: { sheet_names: ["Q1", 2], data_address: "$b$3:f9" } }, { sheetNames: ["Q1", "2"], dataAddress: "B3:F9" }],
    [
      { parquet: {}, skip_rows: 0, strict_schema_mapping: true },
      { format: "parquet", skipRows: 0, strictMapping: true },
    ],
  ])("%j is normalised", (input, reader) => {
    expect(check(input, "SourceName,DestName,Width\na,a,1").recipe.reader).toEqual(reader);
  });

  test("max_rejected_percent reaches the job, and changes no fingerprint", () => {
    const { recipe, digest } = check({ max_rejected_percent: 80 });
    expect([recipe.maxRejectedPercent, digest]).toEqual([80, check({}).digest]);
    expect(check({ max_rejected_percent: 101 }).problems).toEqual([expect.stringContaining("from 0 to 100")]);
  });

  test("a password may be a secret, which the job is then allowed to read", () => {
    expect(check({ excel: { password: { secret: "books", key: "orders" } } }).secrets).toEqual(["books"]);
  });

  test("every mistake is reported at its place, with the nearest name", () => {
    const input = {
      skip_row: 1,
      allow_schema_change: "evolv",
      encoding: "utf-9",
      csv: { delimeter: ";", quote_character: "<<" },
      excel: { data_address: "F9:A1", password: 1234567 },
      owner: "finance",
    };
    expect(check(input).problems).toEqual([
      '.json:3:3: error: input_spec.skip_row: is not a known key. Did you mean "skip_rows"?',
      expect.stringMatching(/^.json:4:3: error: .* must be one of strict, .* Did you mean "evolve"\?$/),
      expect.stringMatching(/^.json:5:3: error: .* Did you mean "utf-8"\?$/),
      '.json:7:4: error: input_spec.csv.delimeter: is not a known key. Did you mean "delimiter"?',
      expect.stringContaining(".json:8:4: error: input_spec.csv.quote_character: must be one character"),
      expect.stringContaining(".json:11:4: error: input_spec.excel.data_address: must run from its top left"),
      '.json:12:4: error: input_spec.excel.password: must be text, or {"secret": NAME_OR_ARN}',
      expect.stringContaining(".json:14:3: error: input_spec.owner: is not a known key. The keys here are table_"),
    ]);
  });
});

describe("a mapping", () => {
  test("has headings in any case and order, short rows, and line breaks in names", () => {
    const mapping =
      '\ufeffdestname,SOURCENAME,Threshold,Scorer\r\nid,Id\r\n,,,\nNULL,"Two\nlines"\rname,Name,85,WRatio\n';
    expect(check({}, mapping)).toMatchObject({
      problems: [],
      recipe: {
        mapping: [
          { source: "Id", dest: "id" },
          { source: "Two\nlines", dest: null },
          { source: "Name", dest: "name", threshold: 85, scorer: "WRatio" },
        ],
      },
    });
  });

  test("with only a header is none", () => {
    expect(check({}, "SourceName,DestName\n")).toMatchObject({ problems: [], recipe: { mapping: [] } });
  });

  test.each([
    ["SourceName,DestNam\na,b", /^.csv:1: error: .* Did you mean "DestName"\?/],
    ["SourceName|DestName\na|b", /^.csv:1: error: the header must have SourceName and DestName/],
    ['SourceName,DestName\na,b\n"c,d\n', /^.csv:3: error: .* a quote is never closed/],
    ["SourceName,DestName\nNet, EUR,net", /^.csv:2: error: this row has more cells/],
    ["SourceName,DestName\na,", /^.csv:2: error: DestName is empty/],
    ["SourceName,DestName\n,a", /^.csv:2: error: SourceName is empty/],
    ["SourceName,DestName\na,a\nYear,Year", /^.csv:3: error: .* such as source_year/],
    ["SourceName,DestName\na, b", /^.csv:2: error: Athena cannot query/],
    ["SourceName,DestName\na,b\na,B", /^.csv:3: error: "B" is also the DestName on line 2/],
    ["SourceName,DestName\na,null", /^.csv: error: this mapping drops every column/],
    ["SourceName,DestName,Threshold,Scorer\na,b,101,ratio", /^.csv:2: error: Threshold must be/],
    ["SourceName,DestName,Threshold,Scorer\na,b,90,wratio", /^.csv:2: error: .* Did you mean "WRatio"\?/],
    ["SourceName,DestName,Threshold\na,b,90", /^.csv:2: error: a Threshold needs a Scorer/],
  ])("%j is reported", (mapping, problem) => {
    expect(check({}, mapping).problems[0]).toMatch(problem);
  });

  test("of fixed-width files must be there, and give every width", () => {
    expect(check({ fixed: {} }).problems).toEqual([expect.stringContaining("input_spec.fixed: needs a mapping")]);
    expect(check({ fixed: {} }, "DestName,Width\na,3\nnull,").problems).toEqual([
      '.csv:3: error: Width must be a whole number of 1 or more, not ""',
    ]);
  });
});
