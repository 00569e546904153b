/** What each detector of `redacttext` can find. */
import { didYouMean } from "../../util/text";

export const SHAPE_KINDS = ["email", "iban", "card", "ssn", "phone"] as const;

/** Amazon Comprehend's `PiiEntityType` in lower case, less `ALL`, which is no type of entity. */
export const COMPREHEND_KINDS = [
  "name",
  "address",
  "age",
  "date_time",
  "email",
  "phone",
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
  "ssn",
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
] as const;

/** The error message for a kind that neither detector has. */
export function unknownKind(kind: unknown): string {
  const hint = didYouMean(String(kind).toLowerCase(), [...SHAPE_KINDS, ...COMPREHEND_KINDS]);
  return `there is no kind ${JSON.stringify(kind)}.${hint || " docs/personal-data.md lists those of each detector"}`;
}
