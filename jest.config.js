module.exports = {
  roots: ["<rootDir>/test"],
  testMatch: ["**/*.test.ts"],
  testTimeout: 300_000,
  setupFiles: ["<rootDir>/test/support/environment.ts"],
  // `import()` needs the extension that tsc will give a file.
  moduleNameMapper: { "^(\\.\\.?/.*)\\.js$": "$1" },
  transform: { "\\.[jt]s$": ["@swc/jest", { jsc: { target: "es2023" } }] },
  // hyparquet ships only ES modules, which Node can require and jest cannot.
  transformIgnorePatterns: ["/node_modules/(?!hyparquet)", "<rootDir>/dist/"],
};
