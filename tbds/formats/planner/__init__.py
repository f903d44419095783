"""A planner's own files: stops, with a matrix of typical times, a history of days, or a speed."""
