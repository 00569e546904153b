"""The types of `lib/contract`. Do not edit: `npm run schemas` writes this file."""

from __future__ import annotations

from typing import Any, Literal, NotRequired, TypeAlias, TypedDict, Union, final


@final
class MappedColumn(TypedDict):
    name: str
    source: str
    type: NotRequired[str | dict[str, Any]]
    """As Spark writes a type in JSON. Absent for a column that a step types."""


@final
class FoldedDays(TypedDict):
    """Of a current state, or a history of dumps: the days that are folded into what `run` wrote."""

    run: str
    folded: dict[str, str]
    """The run that built each source day."""


PeriodDigests: TypeAlias = dict[str, list[str]]
"""Of snapshots: for each period, the digest of its rows and the run that wrote them."""


@final
class BlockColumn(TypedDict):
    """The characters of a column on which two records must agree to be compared."""

    column: str
    start: int
    """From 0."""
    length: NotRequired[int]


@final
class DateField(TypedDict):
    fieldname: str
    weight: float
    missing_value: float
    """The score when either value is null."""
    label: NotRequired[str]
    type: Literal["date"]
    swap_month_day: float | None
    """The score when month and day are swapped."""
    swap_months: Literal["default"] | list[tuple[int, int, float]] | None
    """Months that get confused, each with its score: [[6, 7, 0.5]]."""
    errors: NotRequired[str]


@final
class ExactField(TypedDict):
    fieldname: str
    weight: float
    missing_value: float
    """The score when either value is null."""
    label: NotRequired[str]
    type: Literal["exact"]
    agree_value: float
    disagree_value: float


@final
class StringField(TypedDict):
    fieldname: str
    weight: float
    missing_value: float
    """The score when either value is null."""
    label: NotRequired[str]
    type: Literal["string"]
    method: Literal[
        "levenshtein", "damerau_levenshtein", "jaro", "jarowinkler", "qgram", "cosine", "smith_waterman", "lcs"
    ]
    threshold: NotRequired[float | None]
    """Makes the score 1 if the similarity is at least this, else 0."""


@final
class NumericField(TypedDict):
    fieldname: str
    weight: float
    missing_value: float
    """The score when either value is null."""
    label: NotRequired[str]
    type: Literal["numeric"]
    method: Literal["linear", "step", "squared", "exp", "gauss"]
    offset: float
    """A difference up to this scores 1."""
    scale: float
    """A difference this far beyond the offset scores 0.5."""
    origin: float
    """The expected difference, of the later record from the earlier."""


@final
class AdditionPlan(TypedDict):
    """Set when only a day's new files need be read. The job may still find that it must read all."""

    files: list[int]
    """The places of the new files among the slice's."""
    hasEveryFile: bool
    """If not, the slice lists only the earlier files that a new one may be a copy of."""
    summary: str
    """From the report of the day's last build."""
    vault: list[str]
    """The day's files in the vault."""
    staging: str
    """The folder that takes the main table's place for the new rows."""


OutputRole: TypeAlias = Literal["main", "quarantine", "vault", "xref", "state"]


@final
class CatalogColumn(TypedDict):
    name: str
    type: str


@final
class Failure(TypedDict):
    message: str
    runbook: NotRequired[str]
    passing: NotRequired[bool]
    exhausted: NotRequired[bool]
    retypes: NotRequired[list[str]]


@final
class RowCounts(TypedDict):
    read: int
    added: int
    filtered: int
    quarantined: int
    published: int


@final
class WrittenPartition(TypedDict):
    values: list[str]
    """Null and empty are `__HIVE_DEFAULT_PARTITION__`, as in the path. Empty if unpartitioned."""
    rows: int
    kept: NotRequired[bool]
    """The published partition is still right, so the job did not write it."""
    unchanged: NotRequired[list[str]]
    """The keys of the `readSets` in which it equals the partition that it replaces."""


@final
class RuleResult(TypedDict):
    stage: str
    action: Literal["warn", "quarantine", "halt"]
    rule: str
    passed: bool
    measure: float | None
    failedRows: int | None
    message: str


@final
class ColumnLineage(TypedDict):
    sources: list[str]
    steps: list[str]
    protected: NotRequired[list[str]]


@final
class Unprotected(TypedDict):
    """A column that is in clear only because the run was told to give a protection up."""

    column: str
    guard: str | None
    """The protected column whose values it has. Null if a mapping had left it out."""


@final
class SourcePartition(TypedDict):
    values: list[str]
    day: NotRequired[str]
    """Set when the source is partitioned by year, month and day."""
    run: str
    """The run that last changed what the job reads of it."""
    rows: NotRequired[int]
    grewFrom: NotRequired[list[str]]
    """Set once it has additions: the runs that wrote its files."""
    columns: NotRequired[list[CatalogColumn]]
    """The partition's own columns, where they differ from the table's."""
    lastInput: NotRequired[str]
    """The name of the last collect file behind it, for a cleanse partition."""
    files: list[str]


@final
class RowChanges(TypedDict):
    added: int
    removed: int
    changed: int


@final
class SampleRow(TypedDict):
    before: dict[str, str | None] | None
    after: dict[str, str | None] | None


@final
class EventColumn(TypedDict):
    """A product's `event_time`."""

    key: str
    column: str
    timeZone: NotRequired[str]


@final
class Forgotten(TypedDict):
    """The forgotten people of one subject."""

    column: str
    isNumber: bool
    """Whether a step makes the column a number."""
    daysWithout: list[str]
    """The days that are published without the column."""
    key: str
    digests: str
    """Joined by commas. `lib/lake/records/forgotten.ts` says how they are made."""


@final
class FoundRows(TypedDict):
    main: int
    quarantine: int
    unknown: int
    """The rows whose subject is masked or absent, if the day's files were not read."""
    delivered: int
    """The forgotten people's rows in the day's files, if those were read."""


@final
class Guard(TypedDict):
    """What a cleanse table has kept out of the clear so far."""

    protected: dict[str, list[str]]
    """The columns that were protected, each with its source columns."""
    mapped: list[str] | None
    """Set once a mapping has gone: the source columns that it let through."""


@final
class GuardedSlices(TypedDict):
    slices: list[str]
    guard: Guard


Version: TypeAlias = Literal["0.3.0"]


@final
class SecretReference(TypedDict):
    secret: str
    key: NotRequired[str]


CdcFormat: TypeAlias = Literal["debezium", "dms"]


@final
class MappingRow(TypedDict):
    source: str
    dest: str | None
    """Null drops the column."""
    threshold: NotRequired[int]
    """Set on a fuzzy row, with its scorer."""
    scorer: NotRequired[str]
    width: NotRequired[int]
    """Set for a fixed-width file."""


OnBadValue: TypeAlias = Literal["quarantine", "null", "fail"]


RuleType: TypeAlias = Literal[
    "IsComplete",
    "Completeness",
    "IsUnique",
    "IsPrimaryKey",
    "Uniqueness",
    "ColumnValues",
    "ColumnLength",
    "DataFreshness",
    "ColumnDataType",
    "CustomSql",
    "ReferentialIntegrity",
    "RowCount",
    "Sum",
    "Mean",
    "StandardDeviation",
    "Entropy",
    "DistinctValuesCount",
    "UniqueValueRatio",
    "ColumnCorrelation",
    "ColumnCount",
    "ColumnExists",
    "ColumnNamesMatchPattern",
]


@final
class Reference(TypedDict):
    table: str
    columns: list[str]


@final
class Operand(TypedDict):
    kind: Literal["number", "text", "date", "now", "null", "empty", "blank"]
    value: NotRequired[str]
    """A number's digits, a date's YYYY-MM-DD, or seconds: of a duration, or after now. None for a keyword."""


@final
class Step(TypedDict):
    label: str
    """The key as written, such as `date:late`."""
    transform: str
    module: NotRequired[str]
    """For a transform of the user's own, its file below `lib/`."""
    parameters: Any


@final
class QueryTable(TypedDict):
    table: str


@final
class QueryVariable(TypedDict):
    variable: str
    quote: str
    """The quote that it stands in; empty for none."""


@final
class CurrentStateRecipe(TypedDict):
    kind: Literal["currentState"]
    source: str
    keys: list[str]
    orderBy: list[str]
    deletedWhen: NotRequired[str]
    timeZone: NotRequired[str]
    """That of Spark's session. Absent: UTC."""
    hasEvents: bool
    """Whether `input_spec.cdc` gives each row its operation and its order."""
    hasDumps: NotRequired[bool]
    """Whether each day of the source is a dump of all its rows."""
    maxRemovedPercent: NotRequired[float]
    """It changes no row, and is no part of a fingerprint."""


@final
class SnapshotsRecipe(TypedDict):
    kind: Literal["snapshots"]
    source: str
    keys: list[str]
    orderBy: list[str]
    deletedWhen: NotRequired[str]
    timeZone: NotRequired[str]
    """That of Spark's session. Absent: UTC."""
    hasEvents: bool
    """Whether `input_spec.cdc` gives each row its operation and its order."""
    hasDumps: NotRequired[bool]
    """Whether each day of the source is a dump of all its rows."""
    maxRemovedPercent: NotRequired[float]
    """It changes no row, and is no part of a fingerprint."""
    every: Literal["day", "month"]
    asOf: NotRequired[str]


@final
class HistoryRecipe(TypedDict):
    kind: Literal["history"]
    source: str
    keys: list[str]
    orderBy: list[str]
    deletedWhen: NotRequired[str]
    timeZone: NotRequired[str]
    """That of Spark's session. Absent: UTC."""
    hasEvents: bool
    """Whether `input_spec.cdc` gives each row its operation and its order."""
    hasDumps: NotRequired[bool]
    """Whether each day of the source is a dump of all its rows."""
    maxRemovedPercent: NotRequired[float]
    """It changes no row, and is no part of a fingerprint."""
    track: NotRequired[list[str]]
    """The columns in which a change starts a version. Absent: any."""


@final
class SliceFile(TypedDict):
    uri: str
    name: str
    """The path below the day's folder."""
    alias: str | None
    """What messages must call it, if its path may hold a protected value."""
    size: int


@final
class ManifestFile(TypedDict):
    uri: str
    size: int


@final
class SliceRead(TypedDict):
    """What a period reads of one source."""

    partitions: list[int]
    """By their places in the source."""
    first: str
    """The first day whose rows count. A month's partition counts for its first day."""
    last: str
    byEvent: bool
    """Whether a row counts for the day of its event, and not that of its partition."""


@final
class ReadSet(TypedDict):
    """What some other table reads of this one."""

    key: str
    columns: list[str] | None
    """Null for all. It may have names that are no column."""
    hasFileName: bool
    """Whether the name of a day's last file is read too."""


@final
class LibraryFile(TypedDict):
    name: str
    """The path below `lib/`, or that of a product's own file."""
    uri: str | None
    """Null for a product's own file, whose text is in the recipe."""
    hash: str
    """The start of the SHA-256 of its bytes."""


@final
class SearchReport(TypedDict):
    days: dict[str, FoundRows]
    tokens: list[str]
    """The digests of what the values are once hashed."""
    similar: int
    """If no row was found: those that differ only in case or in leading zeros."""


@final
class RewrittenRows(TypedDict):
    kept: int
    removed: int


@final
class Currency(TypedDict):
    euro: bool


@final
class PersonalData(TypedDict):
    kind: str
    isIdentifier: bool


@final
class SampleRefusal(TypedDict):
    error: str


@final
class SampleColumn(TypedDict):
    source: str
    """The file's name for it."""
    name: str
    type: str
    """What a load with no configuration would infer."""
    declare: NotRequired[str]
    """A type with room for larger values. Absent for a blank or nested column, or one that the file types."""
    dateFormats: NotRequired[list[str]]
    """The Spark patterns that fit every value."""
    currency: NotRequired[Currency | None]
    isAmbiguous: NotRequired[bool]
    """Whether its points could mark either decimals or thousands."""
    personal: PersonalData | None


@final
class DateEntry(TypedDict):
    field: str
    source: NotRequired[str]
    format: str
    first_year: NotRequired[int]


@final
class TimestampEntry(TypedDict):
    field: str
    source: NotRequired[str]
    format: str
    first_year: NotRequired[int]


@final
class ImplieddecimalEntry(TypedDict):
    field: str
    source: NotRequired[str]
    format: str
    num_implied: NotRequired[int | str]


@final
class CurrencyEntry(TypedDict):
    field: str
    source: NotRequired[str]
    format: NotRequired[str]
    euro: NotRequired[bool]
    decimal_mark: NotRequired[Literal[".", ","]]


@final
class ColumnfromcolumnEntry(TypedDict):
    field: str
    source: NotRequired[str]
    pattern: str


@final
class ColumnreplaceEntry(TypedDict):
    field: str
    source: NotRequired[str]
    pattern: str
    replacement: str


@final
class CombinecolumnsEntry(TypedDict):
    field: str
    format: str
    source_columns: list[str]


Verbatim = TypedDict(
    "Verbatim",
    {"$json": str},
)


@final
class FilenameEntry(TypedDict):
    field: str
    pattern: str
    required: NotRequired[bool]


@final
class HashEntry(TypedDict):
    field: str
    salt: NotRequired[SecretReference]


@final
class TokenizeEntry(TypedDict):
    field: str
    salt: NotRequired[SecretReference]


@final
class RedacttextEntry(TypedDict):
    field: str
    detector: NotRequired[Literal["shapes", "comprehend"]]
    kinds: NotRequired[
        list[
            Literal[
                "email",
                "iban",
                "card",
                "ssn",
                "phone",
                "name",
                "address",
                "age",
                "date_time",
                "url",
                "username",
                "password",
                "ip_address",
                "mac_address",
                "aws_access_key",
                "aws_secret_key",
                "bank_account_number",
                "bank_routing",
                "international_bank_account_number",
                "swift_code",
                "credit_debit_number",
                "credit_debit_cvv",
                "credit_debit_expiry",
                "pin",
                "driver_id",
                "passport_number",
                "license_plate",
                "vehicle_identification_number",
                "us_individual_tax_identification_number",
                "ca_health_number",
                "ca_social_insurance_number",
                "in_aadhaar",
                "in_nrega",
                "in_permanent_account_number",
                "in_voter_number",
                "uk_national_health_service_number",
                "uk_national_insurance_number",
                "uk_unique_taxpayer_reference_number",
            ]
        ]
    ]
    threshold: NotRequired[float]
    language: NotRequired[Literal["en", "es"]]


@final
class EncryptEntry(TypedDict):
    field: str
    key: SecretReference


@final
class AddcolumnsEntry(TypedDict):
    field: str
    source_columns: list[str]


@final
class MultiplycolumnsEntry(TypedDict):
    field: str
    source_columns: list[str]
    empty_value: NotRequired[float]


@final
class FlipsignEntry(TypedDict):
    field: str
    source: NotRequired[str]


@final
class EnddateEntry(TypedDict):
    field: str
    start_date: str
    num_months: str | int


@final
class PolicymonthsEntry(TypedDict):
    field: str
    policy_effective_date: str
    policy_expiration_date: str
    normalized: NotRequired[bool]
    exact: NotRequired[bool]


@final
class ExpandpolicymonthsEntry(TypedDict):
    """Gives a policy one row for each calendar month."""

    policy_effective_date: str
    policy_expiration_date: str
    policy_month_start_field: str
    policy_month_end_field: str
    policy_month_index: str
    uniqueid_field: NotRequired[str]
    uniqueid: NotRequired[str]


@final
class EarnedpremiumEntry(TypedDict):
    field: str
    policy_effective_date: str
    policy_expiration_date: str
    written_premium_list: list[str]
    period_start_date: str
    period_end_date: str
    byday: NotRequired[bool]
    exact: NotRequired[bool]


@final
class MergeEntry(TypedDict):
    field: str
    source_list: list[str]
    default: NotRequired[Any]
    empty_string_is_null: NotRequired[bool]


@final
class FilldownEntry(TypedDict):
    field: str
    sort: NotRequired[list[str]]


@final
class RownumberEntry(TypedDict):
    field: str
    partition: NotRequired[list[str]]
    sort: NotRequired[list[str]]


@final
class FilterrowsEntry(TypedDict):
    condition: str


@final
class LookupEntry(TypedDict):
    field: str
    source: NotRequired[str]
    lookup: str
    nomatch: NotRequired[str | float | bool | None]
    source_system: NotRequired[str]
    values: dict[str, str | float | bool | None]


@final
class MultilookupEntry(TypedDict):
    lookup_group: str
    match_columns: list[str]
    return_attributes: list[str]
    nomatch: NotRequired[str | float | bool | None]
    rows: list[list[str]]
    """Each holds its keys, and then the attributes to return."""


@final
class JsonexpandarrayEntry(TypedDict):
    field: str
    source: NotRequired[str]
    index_field: str


@final
class JsonexpandmapEntry(TypedDict):
    field: str
    source: NotRequired[str]
    index_field: str
    key_field: str


@final
class FlattenEntry(TypedDict):
    field: str
    keep_field: NotRequired[bool]


@final
class JsonstructuredEntry(TypedDict):
    field: str
    schema: NotRequired[str]


@final
class XmlstructuredEntry(TypedDict):
    field: str
    schema: NotRequired[str]


@final
class CustomEntry(TypedDict):
    field: str
    source: NotRequired[str]
    source_columns: NotRequired[list[str]]


ProtectingTransform: TypeAlias = Literal["hash", "tokenize", "redact", "redacttext", "encrypt"]


@final
class BuildOutcome(TypedDict):
    failure: str | None
    """Null if the job has written its report."""
    exhausted: bool
    """Whether another build in the same worker may have caused the failure."""


@final
class BuildProgress(TypedDict):
    """A worker on Glue writes it when it takes a plan, every minute, and when it is done."""

    format: int
    state: Literal["running", "returned", "ended"]
    """A worker that is too busy returns a plan untouched."""
    at: float
    """Milliseconds since 1970."""
    outcome: BuildOutcome | None
    """Set once it has ended."""
    machineSeconds: float
    """Its share of the time of the job run's machines."""


@final
class InboxEntry(TypedDict):
    """Asks a worker on Glue to build a plan, or to stop building it. The worker deletes it once it is read."""

    planUri: str
    progressKey: str
    """Where the worker says how far it is, in the inbox's bucket."""
    stop: bool


BuiltInEntry: TypeAlias = (
    DateEntry
    | TimestampEntry
    | ImplieddecimalEntry
    | CurrencyEntry
    | ColumnfromcolumnEntry
    | ColumnreplaceEntry
    | CombinecolumnsEntry
    | FilenameEntry
    | HashEntry
    | TokenizeEntry
    | RedacttextEntry
    | EncryptEntry
    | AddcolumnsEntry
    | MultiplycolumnsEntry
    | FlipsignEntry
    | EnddateEntry
    | PolicymonthsEntry
    | ExpandpolicymonthsEntry
    | EarnedpremiumEntry
    | MergeEntry
    | FilldownEntry
    | RownumberEntry
    | FilterrowsEntry
    | LookupEntry
    | MultilookupEntry
    | JsonexpandarrayEntry
    | JsonexpandmapEntry
    | FlattenEntry
    | JsonstructuredEntry
    | XmlstructuredEntry
)


@final
class MappedColumns(TypedDict):
    """Of a cleanse table: its columns before any transform, which the catalog does not show."""

    mapped: bool
    """Whether the table had a mapping."""
    columns: list[MappedColumn]


MatchField: TypeAlias = ExactField | StringField | NumericField | DateField


@final
class Schema(TypedDict):
    columns: list[CatalogColumn]
    partitionKeys: list[CatalogColumn]


@final
class SliceReport(TypedDict):
    id: str
    failure: NotRequired[Failure | None]
    """Set when the slice must not be published, whatever was written for it."""
    counts: RowCounts
    partitions: dict[OutputRole, list[WrittenPartition]]
    """A day always has its one main partition. The main rows that are not kept sum to `published`."""
    rules: list[RuleResult]
    notes: list[str]
    """What was detected or noticed, for people."""
    filled: NotRequired[list[str]]
    """Set for a day of records: the columns that it has only because other days do."""
    isAddition: NotRequired[bool]
    """Whether only the new files were read, and are counted."""
    summary: NotRequired[str]
    """What the next addition must know of the day. It holds no value."""
    events: NotRequired[dict[str, list[str]]]
    forgotten: NotRequired[int]
    """Set if the plan lists forgotten people: how many rows were theirs."""


@final
class SourceTable(TypedDict):
    """A lake table as the job must read it: exactly these files."""

    columns: list[CatalogColumn]
    partitionKeys: list[CatalogColumn]
    partitions: list[SourcePartition]


@final
class Comparison(TypedDict):
    rows: RowChanges
    columns: dict[str, int]
    """For each column, in how many of the changed rows it differs."""
    ignored: list[str]
    """The columns that were not compared, since they are encrypted anew at each build."""
    samples: list[SampleRow]


@final
class ReaderOptions(TypedDict):
    """How a table's files are read. The defaults are left out: `glue_lake/readers/files/options.py` has them."""

    format: NotRequired[Literal["fixed", "parquet"]]
    encoding: NotRequired[str]
    skipRows: NotRequired[int]
    skipFooter: NotRequired[int]
    legacyInference: NotRequired[bool]
    strictMapping: NotRequired[bool]
    header: NotRequired[bool]
    delimiter: NotRequired[str]
    quote: NotRequired[str]
    escape: NotRequired[str]
    padShortRows: NotRequired[bool]
    widthUnit: NotRequired[Literal["bytes"]]
    multiline: NotRequired[bool]
    rowTag: NotRequired[str]
    sheetNames: NotRequired[list[str]]
    dataAddress: NotRequired[str]
    sheetHeader: NotRequired[bool]
    password: NotRequired[str | SecretReference]
    nullValues: NotRequired[list[str]]
    folderColumns: NotRequired[bool]
    pathNames: NotRequired[list[str]]
    pathPattern: NotRequired[str]
    stated: NotRequired[list[str]]


@final
class Condition(TypedDict):
    """`=` and `!=` are `in` and `not in` with one operand."""

    operator: Literal["<", "<=", ">", ">=", "in", "not in", "between", "not between", "matches", "not matches"]
    operands: list[Operand]


QueryPiece: TypeAlias = str | QueryTable | QueryVariable


@final
class JobSlice(TypedDict):
    id: str
    """A day, a month, or `all` for a whole table."""
    files: list[SliceFile]
    """A day's collect files, by name. A product has none."""
    manifests: list[ManifestFile]
    """The files that may list them. The trigger can be one."""
    addition: AdditionPlan | None
    reads: dict[str, SliceRead]
    """A source that is not here is read whole."""
    today: str | None
    """For a whole table that reads the clock: its sources' newest day."""


@final
class SearchPlan(TypedDict):
    """For `forget`: the published days in which to look. The subject that it names is first in `forgotten`."""

    tables: dict[OutputRole, SourceTable]
    readsFiles: bool
    """Whether to read the files of every slice, and not only where a subject is masked."""
    hashing: Step | None
    """The step that hashes the subject."""
    spellings: str
    """Only for that step: the values, a line each, in base64."""
    similar: str
    """The digests of the values in lower case, joined by commas."""


@final
class Sample(TypedDict):
    format: str
    inputSpec: dict[str, Any]
    """The `input_spec` that spells out what was detected."""
    steps: dict[str, Any]
    """The steps that its feed needs, after those that type its columns."""
    notes: list[str]
    columns: list[SampleColumn]


@final
class StepParameters(TypedDict):
    """The `parameters` of a step, by its transform."""

    changetype: dict[str, str]
    """Casts each column to a Spark type, or to json."""
    date: list[DateEntry]
    """Parses text as a date."""
    timestamp: list[TimestampEntry]
    """Parses a timestamp."""
    implieddecimal: list[ImplieddecimalEntry]
    """Puts a decimal point before the last digits."""
    currency: list[CurrencyEntry]
    """Reads an amount of money."""
    titlecase: list[str]
    """Capitalises each word."""
    columnfromcolumn: list[ColumnfromcolumnEntry]
    """Extracts a pattern's first group."""
    columnreplace: list[ColumnreplaceEntry]
    """Replaces every match of a pattern."""
    combinecolumns: list[CombinecolumnsEntry]
    """Joins columns with a Python format string."""
    literal: dict[str, Any]
    filename: list[FilenameEntry]
    """Takes part of the file's name."""
    hash: list[str | HashEntry]
    """Replaces values with their SHA-256."""
    tokenize: list[str | TokenizeEntry]
    """Hashes values, and keeps them in the vault."""
    redact: dict[str, Any]
    """Replaces every value with a constant."""
    redacttext: list[str | RedacttextEntry]
    """Masks personal data inside free text."""
    encrypt: list[EncryptEntry]
    """Encrypts values with AES-256-GCM."""
    addcolumns: list[AddcolumnsEntry]
    """Adds columns, with null as 0."""
    multiplycolumns: list[MultiplycolumnsEntry]
    flipsign: list[FlipsignEntry]
    """Negates a number."""
    enddate: list[EnddateEntry]
    """Adds months to a date."""
    policymonths: list[PolicymonthsEntry]
    """Counts a policy's months."""
    expandpolicymonths: ExpandpolicymonthsEntry
    earnedpremium: list[EarnedpremiumEntry]
    """Computes the premium earned in a period."""
    merge: list[MergeEntry]
    """Takes the first value that is not null."""
    filldown: list[FilldownEntry]
    """Fills nulls from earlier rows."""
    rownumber: list[RownumberEntry]
    """Numbers a day's rows from 1."""
    filterrows: list[FilterrowsEntry]
    """Keeps the rows that meet an SQL condition."""
    lookup: list[LookupEntry]
    multilookup: list[MultilookupEntry]
    jsonexpandarray: list[JsonexpandarrayEntry]
    """Gives each element of an array a row."""
    jsonexpandmap: list[JsonexpandmapEntry]
    """Gives each entry of a map or struct a row."""
    flatten: list[FlattenEntry]
    """Makes columns of a struct's members."""
    jsonstructured: list[str | JsonstructuredEntry]
    """Parses JSON text into a struct."""
    xmlstructured: list[str | XmlstructuredEntry]
    """Parses XML text into a struct."""


Carryover: TypeAlias = MappedColumns | FoldedDays | PeriodDigests


@final
class Level(TypedDict):
    id: str
    blocks: list[BlockColumn]
    fields: list[MatchField]
    threshold: float


@final
class BatchReport(TypedDict):
    """Slices that have the same schemas, and so went through one write."""

    schemas: dict[OutputRole, Schema]
    slices: list[SliceReport]
    lineage: dict[str, ColumnLineage]
    sums: dict[str, str | None]
    """The total of each decimal and floating-point column over the published rows, as text."""
    carryover: NotRequired[Carryover | None]
    unprotected: NotRequired[list[Unprotected]]
    secrets: NotRequired[dict[str, str]]
    """The check value of each salt and key that was used."""


@final
class ComparisonPlan(TypedDict):
    """For a diff: the partitions that it has built, and those that they would replace."""

    before: SourceTable
    after: SourceTable
    keys: list[str]
    """The columns that name a row. With none, rows are compared whole."""
    ignored: list[str]
    """The columns that are encrypted anew at each build."""


@final
class CurrentTable(TypedDict):
    """The main table as it stands."""

    columns: list[CatalogColumn]
    partitionKeys: list[CatalogColumn]
    carryover: NotRequired[Carryover]
    outputs: NotRequired[dict[OutputRole, SourceTable]]
    """What the job may build on: entities' ids, or else a whole table's last result, if that still holds."""


@final
class SimpleCheck(TypedDict):
    type: RuleType
    columns: list[str]
    argument: NotRequired[str]
    """The query of CustomSql, the pattern of ColumnNamesMatchPattern or the Spark type of ColumnDataType."""
    reference: NotRequired[Reference]
    condition: NotRequired[Condition]
    where: NotRequired[str]
    threshold: NotRequired[Condition]


@final
class JobReport(TypedDict):
    format: Version
    run: str
    batches: list[BatchReport]
    failures: dict[str, Failure]
    """Slices that could not be built at all."""
    comparison: NotRequired[Comparison]
    search: NotRequired[SearchReport]
    rewritten: NotRequired[dict[str, dict[OutputRole, RewrittenRows]]]
    """For each day of `rewrite`."""
    surveyed: NotRequired[dict[str, dict[str, list[str]]]]
    """For each period of `survey`."""


SampleAnswer: TypeAlias = SampleRefusal | Sample


@final
class EntityRecipe(TypedDict):
    kind: Literal["entities"]
    idColumn: str
    keys: list[str]
    """The source's primary key and the source system, or nothing."""
    sortColumn: NotRequired[str]
    skipsLargeBlocks: bool
    maxBlockSize: int
    levels: list[Level]


@final
class JobPlan(TypedDict):
    format: Version
    run: str
    table: str
    reportUri: str
    recipe: Recipe
    outputs: dict[OutputRole, str]
    """The folder of each table that the job writes, ending in a slash."""
    slices: list[JobSlice]
    """In order."""
    sources: dict[str, SourceTable]
    """The lake tables that the recipe reads. A product built by period gets only the partitions that it needs."""
    current: CurrentTable | None
    guards: list[GuardedSlices]
    """A slice that would break its guard fails, unwritten."""
    unprotect: list[str]
    """The columns that may be published in clear in spite of their guards."""
    secrets: dict[str, str]
    """The check value that each salt and key has had, by its secret."""
    comparison: ComparisonPlan | None
    subjects: list[str]
    """The columns that identify a person."""
    forgotten: list[Forgotten]
    """The people whose rows are left out."""
    search: SearchPlan | None
    rewrite: dict[OutputRole, SourceTable] | None
    """Published days, to be written again without those people."""
    permissive: bool
    """Whether any change of schema is allowed, so that all days may share a new column's type."""
    allowEmpty: bool
    """Whether a slice whose rows are all rejected may be published."""
    retyped: list[str]
    """The columns for which all days are to share the widest type, in any mode."""
    summarises: bool
    """Whether each day is to report what an addition would need."""
    furtherKeys: list[str]
    """The main table's partition keys after those of its periods."""
    eventColumns: list[EventColumn]
    """Each slice is to report the days of these."""
    survey: SourceTable | None
    """Published partitions for which those days are to be reported too."""
    readSets: list[ReadSet]
    previous: SourceTable | None
    """What the slices replace, to be compared in each of `readSets`."""
    variables: dict[str, str]
    """The values of `{name}` in SQL that do not depend on the day."""
    library: list[LibraryFile]
    """The user's own code. Empty only if the plan runs none."""
    requirements: list[str]
    """The wheels that this code may import, each as `name==version`."""


Recipe: TypeAlias = Union[
    "CleanseRecipe",
    "SqlRecipe",
    "PythonRecipe",
    CurrentStateRecipe,
    SnapshotsRecipe,
    HistoryRecipe,
    EntityRecipe,
]


@final
class CleanseRecipe(TypedDict):
    kind: Literal["cleanse"]
    reader: ReaderOptions
    cdc: NotRequired[CdcFormat]
    mapping: list[MappingRow]
    onBadValue: OnBadValue
    maxRejectedPercent: NotRequired[float]
    """It changes no row, and is no part of a fingerprint."""
    allowIdenticalFiles: NotRequired[bool]
    """It changes no row, and is no part of a fingerprint."""
    timeZone: NotRequired[str]
    """That of Spark's session. Absent: UTC."""
    keepClear: NotRequired[list[str]]
    """The columns that are meant to be in clear, although made from a protected one."""
    legacyCasts: NotRequired[bool]
    beforeTransform: list[Rule]
    steps: list[Step]
    afterTransform: list[Rule]
    keepsOrder: bool
    """Whether each row's place in its day is kept, for products that break ties by it."""
    deletedWhen: NotRequired[str]
    """The current state's, where a rule or a step could lose a delete."""
    keys: NotRequired[list[str]]
    """The current state's, with `cdc`: an update that changes one deletes the old key."""


@final
class Rule(TypedDict):
    action: Literal["warn", "quarantine", "halt"]
    text: str
    """As the file has it."""
    check: Check


Check: TypeAlias = Union[SimpleCheck, "CompositeCheck"]


@final
class CompositeCheck(TypedDict):
    type: Literal["and", "or"]
    checks: list[Check]


@final
class SqlRecipe(TypedDict):
    kind: Literal["sql"]
    query: list[QueryPiece]
    """The SQL, cut at each table and variable that the job supplies."""
    owner: str
    """The table that the file is named after. Its days and files give the variables."""
    partitionBy: NotRequired[list[str]]
    """Absent: year, month and day if the result has them."""
    daysBefore: dict[str, int]
    """For each source that a period also reads earlier days of."""
    timeZone: NotRequired[str]
    """That of Spark's session. Absent: UTC."""
    readsClock: bool
    ansi: bool
    eventTime: NotRequired[str]
    """The column whose date stands in for a source's year, month and day."""
    rules: list[Rule]


@final
class PythonRecipe(TypedDict):
    kind: Literal["python"]
    file: str
    """Its path in the configuration folder, for messages."""
    code: str
    """The file's text, in which the lines of its settings are blank."""
    sources: list[str]
    allowsRandom: bool
    partitionBy: NotRequired[list[str]]
    """Absent: year, month and day if the result has them."""
    daysBefore: dict[str, int]
    """For each source that a period also reads earlier days of."""
    timeZone: NotRequired[str]
    """That of Spark's session. Absent: UTC."""
    readsClock: bool
    ansi: bool
    eventTime: NotRequired[str]
    """The column whose date stands in for a source's year, month and day."""
    rules: list[Rule]
