/** Every order. */
import "./batches.spark";
