/** Which keys hold data, and which are Spark's or Hadoop's scratch. */

/** The folders in which writers stage files, by the start of their name. */
const STAGING_FOLDERS = [".spark-staging", ".hive-staging", "_temporary", "__magic"];

/** Whether a path lies in, or is, a staging folder. Pass the part below the table's folder. */
export function isStaging(path: string): boolean {
  return path.split("/").some((segment) => STAGING_FOLDERS.some((start) => segment.startsWith(start)));
}

/** Empty files, folder markers and anything at or below a name that starts with `.` or `_` are not data. */
export function isData(path: string, size: number): boolean {
  return size > 0 && !/(^|\/)[._]|\/$|_\$folder\$$/.test(path);
}
