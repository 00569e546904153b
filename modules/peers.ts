/** The command line needs none of CDKTF's 800 MB, so its packages are optional peers. The constructs need them all. */

const PEERS = { cdktf: "0.21.0", "@cdktf/provider-aws": "21.22.1", constructs: "10.4.2" };

function isInstalled(name: string): boolean {
  try {
    require.resolve(name);
    return true;
  } catch {
    return false;
  }
}

const missing = Object.entries(PEERS).filter(([name]) => !isInstalled(name));
if (missing.length > 0) {
  const packages = missing.map(([name, version]) => `${name}@${version}`).join(" ");
  throw new Error(
    `The constructs of cdktf-glue-lake need packages that are not installed. Run: npm install ${packages}`,
  );
}
