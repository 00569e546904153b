import { tabulate } from "../../scripts/support/layout";

test("columns line up by the width that a terminal gives their text", () => {
  const rows = [
    ["東京都", 1000, "a"],
    ["Ko\u0308ln", 5, "b"],
    ["Bristol", 20, "c"],
  ];
  expect(tabulate(rows)).toEqual(["東京都   1,000  a", "Ko\u0308ln         5  b", "Bristol     20  c"]);
});
