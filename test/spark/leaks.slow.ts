/** More histories. */
import "./leaks.spark";
