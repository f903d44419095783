"""The plain shortest tour: a good one by local search, then the proof."""
