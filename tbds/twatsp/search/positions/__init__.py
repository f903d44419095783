"""The position tree: one flow for the whole route, and branching wherever its arcs are in doubt."""
