/** Glue's documented limits and faults, which moto does not have. */
import { GlueCatalog } from "../../lib/backends/aws/glue-catalog";
import { Endpoint, fault } from "./endpoint";

let glue: Endpoint;
beforeAll(async () => {
  glue = await Endpoint.start();
});
afterAll(() => glue.stop());

describe("the catalog", () => {
  const catalog = () => new GlueCatalog("acme_", ["shop"]);
  const table = { columns: [], partitionKeys: [], location: "s3://data/t/", parameters: {} };
  const partition = (value: unknown) => ({ ...table, values: [String(value)] });
  const refused = (value: string, ErrorCode: string, field = "PartitionValues") => ({
    [field]: [value],
    ErrorDetail: { ErrorCode, ErrorMessage: "no" },
  });

  test("registers Parquet as Athena reads it, and archives no version", async () => {
    glue.replies(fault("ConcurrentModificationException"), {});
    await catalog().putTable("shop.orders", table);
    expect(glue.inputsOf("UpdateTable")[1]).toMatchObject({
      DatabaseName: "acme_shop",
      SkipArchive: true,
      TableInput: {
        TableType: "EXTERNAL_TABLE",
        Parameters: { classification: "parquet" },
        StorageDescriptor: {
          InputFormat: expect.stringMatching(/MapredParquetInputFormat$/),
          SerdeInfo: { SerializationLibrary: expect.stringMatching(/ParquetHiveSerDe$/) },
        },
      },
    });
  });

  test("tells Lake Formation where an Iceberg table's rows are stored", async () => {
    glue.replies({});
    const iceberg = { ...table, location: "s3://data/shop/_iceberg/orders", parameters: { table_type: "ICEBERG" } };
    await new GlueCatalog("", ["shop_iceberg"]).putTable("shop_iceberg.orders", iceberg);
    expect(glue.inputsOf("UpdateTable")[0].TableInput.StorageDescriptor).toMatchObject({
      Location: "s3://data/shop/_iceberg/orders",
      AdditionalLocations: ["s3://data/shop/orders"],
    });
  });

  test("names the database that Terraform has not made", async () => {
    glue.follow(() => fault("EntityNotFoundException"));
    await expect(catalog().putTable("shop.orders", table)).rejects.toThrow("database acme_shop does not exist");
  });

  test("asks nothing about a database that is not the lake's, which IAM would deny", async () => {
    glue.replies();
    expect(await catalog().getTable("other.orders")).toBeUndefined();
    expect([await catalog().listTables(["other"]), await catalog().listPartitions("other.orders")]).toEqual([[], []]);
    await expect(catalog().putTable("other.orders", table)).rejects.toThrow("database acme_other does not exist");
    expect(glue.calls).toEqual([]);
  });

  test("does not take a denied read for a missing table", async () => {
    glue.follow(() => fault("AccessDeniedException"));
    await expect(catalog().getTable("shop.orders")).rejects.toThrow("GetTable on acme_shop.orders failed");
    await expect(catalog().listPartitions("shop.orders")).rejects.toThrow("AccessDenied");
  });

  test("follows every page, empty ones too, through throttling", async () => {
    const page = (value: string) => ({ Partitions: [{ Values: [value] }] });
    glue.replies({ ...page("a"), NextToken: "1" }, fault("ThrottlingException"), { NextToken: "2" }, page("b"));
    expect((await catalog().listPartitions("shop.orders")).map(({ values }) => values)).toEqual([["a"], ["b"]]);

    const view = { Name: "view", TableType: "VIRTUAL_VIEW" };
    glue.replies({ TableList: [{ Name: "a" }, view], NextToken: "1" }, { TableList: [{ Name: "b" }] });
    expect(await catalog().listTables(["shop"])).toEqual(["shop.a", "shop.b"]);
  });

  test("keeps to the batch limits", async () => {
    const entries = Array.from({ length: 201 }, (_, n) => partition(n));
    const exists = ({ Values }: any) => refused(Values[0], "AlreadyExistsException");
    glue.follow(({ input }) => ({ Errors: input.PartitionInputList?.map(exists) }));
    await catalog().putPartitions("shop.orders", entries);
    await catalog().dropPartitions(
      "shop.orders",
      entries.slice(0, 51).map(({ values }) => values),
    );

    const sizes = (operation: string, list: string) => glue.inputsOf(operation).map((input) => input[list].length);
    expect(sizes("BatchCreatePartition", "PartitionInputList").sort()).toEqual([1, 100, 100]);
    expect(sizes("BatchUpdatePartition", "Entries").sort()).toEqual([1, 100, 100]);
    expect(sizes("BatchDeletePartition", "PartitionsToDelete").sort()).toEqual([1, 25, 25]);
  });

  test("reads the errors inside a 200, and repeats only what failed transiently", async () => {
    glue.replies(
      {
        Errors: [
          refused("bad", "InvalidInputException"),
          refused("slow", "InternalServiceException"),
          refused("old", "AlreadyExistsException"),
        ],
      },
      {},
      { Errors: [refused("old", "AccessDeniedException", "PartitionValueList")] },
    );
    expect(await catalog().putPartitions("shop.orders", ["new", "bad", "slow", "old"].map(partition))).toEqual([
      { values: ["bad"], reason: "InvalidInputException: no" },
      { values: ["old"], reason: "AccessDeniedException: no" },
    ]);
    expect(glue.inputsOf("BatchCreatePartition")[1].PartitionInputList).toMatchObject([{ Values: ["slow"] }]);
  });
});
