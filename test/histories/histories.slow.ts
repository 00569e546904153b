/** More histories. */
import "./histories.test";
