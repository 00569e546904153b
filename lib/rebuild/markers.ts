/** Which keys hold data, and which are Spark's or Hadoop's scratch. */

/** The folders in which writers stage files. `_temporary_backup` is a person's, and `__magic_word=x` a partition. */
const STAGING_FOLDER = /^((\.spark-staging|\.hive-staging|__magic)[^=]*|_temporary(_\$folder\$)?)$/;

/** Whether a path lies in, or is, a staging folder. Pass the part below the table's folder. */
export function isStaging(path: string): boolean {
  return path.split("/").some((segment) => STAGING_FOLDER.test(segment));
}

/** Empty files, folder markers and anything at or below a name that starts with `.` or `_` are not data. */
export function isData(path: string, size: number): boolean {
  return size > 0 && !/(^|\/)[._]|\/$|_\$folder\$$/.test(path);
}
