import { LAKE_PROPS } from "../../modules/props/schema";
import { keyOf, largeProps, suppliedProps } from "./stacks";

test("every prop is set in one of the lakes that test:deploy gives to the real provider", () => {
  const given = { ...largeProps({ current: keyOf("a"), earlier: keyOf("b") }), ...suppliedProps("wheels") };
  expect(Object.keys(LAKE_PROPS).filter((prop) => !(prop in given))).toEqual([]);
});
