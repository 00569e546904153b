/** Every fault at every call. */
import "./faults.test";
