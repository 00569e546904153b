// A test file's ending says when it runs. CONTRIBUTING.md, under "Checks", has the commands.
const project = (name, globals = {}) => ({
  displayName: name,
  roots: ["<rootDir>/test"],
  testMatch: [`**/*.${name}.ts`],
  testEnvironment: "<rootDir>/test/support/environment.ts",
  globals,
  // `import()` needs the extension that tsc will give a file.
  moduleNameMapper: { "^(\\.\\.?/.*)\\.js$": "$1" },
  transform: { "\\.[jt]s$": ["@swc/jest", { jsc: { target: "es2023" } }] },
  // hyparquet ships only ES modules, which Node can require and jest cannot.
  transformIgnorePatterns: ["/node_modules/(?!hyparquet)", "<rootDir>/dist/"],
  globalSetup: "<rootDir>/test/support/setup.ts",
  globalTeardown: "<rootDir>/test/support/teardown.ts",
});

module.exports = {
  testTimeout: 600_000,
  projects: [
    project("test"),
    project("spark"),
    project("slow", { IS_THOROUGH: true }),
    project("long", { IS_THOROUGH: true }),
    project("deploy"),
  ],
};
