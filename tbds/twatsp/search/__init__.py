"""The route search: branch and bound over route tails, bounded by flows that fit every route."""
