"""The scenario LPs: a point and scenarios go in, and a batch of cuts comes out."""
