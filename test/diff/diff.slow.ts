/** Every fault at every change. */
import "./diff.test";
