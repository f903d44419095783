"""The parts that a `Variant` may have beside the cut rules of the paper."""
