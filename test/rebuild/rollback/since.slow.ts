/** Every fault at every change. */
import "./since.test";
