"""The TWATSP-ST: a route and its time windows under uncertain travel times."""
