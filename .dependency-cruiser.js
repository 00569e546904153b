/** Holds the order of the folders: each may import only those that come after it. `npm run lint` checks it. */
const ORDER = [
  ["scripts"],
  ["modules"],
  ["lib"],
  ["lib/api", "lib/workflow"],
  ["lib/config-tests", "lib/project", "lib/report/page"],
  ["lib/report"],
  ["lib/backends/aws", "lib/backends/local", "lib/selftest"],
  ["lib/backends"],
  ["lib/maintenance", "lib/diff", "lib/external-job", "lib/plan-review", "lib/suggest"],
  ["lib/rebuild"],
  ["lib/rebuild/phases"],
  ["lib/rebuild/commit", "lib/rebuild/rollback"],
  ["lib/rebuild/job"],
  ["lib/rebuild/plan"],
  ["lib/state"],
  ["lib/config"],
  ["lib/config/products"],
  ["lib/config/input", "lib/config/quality"],
  ["lib/config/transforms"],
  ["lib/config/sql"],
  ["lib/config/core"],
  ["lib/contract", "lib/iceberg"],
  ["lib/lake/records"],
  ["lib/lake"],
  ["lifecycle-rules", "util"],
];

/** In `lib`, a sub-folder has its own place in the order. */
const filesOf = (folder) => (folder.startsWith("lib") ? `^${folder}/[^/]+$` : `^${folder}/`);
const rule = (name, from, to) => ({ name, severity: "error", from, to });

const orderRules = ORDER.flatMap((row, index) =>
  row.map((folder) => {
    const allowed = [folder, ...ORDER.slice(index + 1).flat()].map(filesOf);
    return rule("folder-order", { path: filesOf(folder) }, { pathNot: allowed, dependencyTypes: ["local"] });
  }),
);

module.exports = {
  forbidden: [
    ...orderRules,
    rule("folder-has-no-place-in-the-order", { path: "^lib/", pathNot: ORDER.flat().map(filesOf) }, {}),
    rule("no-cycle", {}, { circular: true }),
    rule("commands-use-the-door", { path: "^scripts/" }, { path: "^lib/", pathNot: "^lib/index\\.ts$" }),
    rule("commands-load-the-constructs-late", { path: "^scripts/" }, { path: "^modules/", dynamic: false }),
    rule(
      "only-the-constructs-load-cdktf",
      { path: "^(lib|scripts|lifecycle-rules|util)/" },
      { path: "node_modules/(cdktf|@cdktf|constructs)/" },
    ),
    rule("import-the-provider-deeply", {}, { path: "node_modules/@cdktf/provider-aws/lib/index\\." }),
    rule(
      "the-protocol-knows-only-its-ports",
      { path: "^lib/(selftest|report|maintenance|diff|rebuild|state|contract|iceberg|lake)/" },
      { path: ["node_modules/@aws-sdk/", "^(node:)?(fs|child_process)", "^lib/config/folder"] },
    ),
  ],
  options: { tsPreCompilationDeps: true, doNotFollow: "node_modules" },
};
