/** More histories. */
import "./model.test";
