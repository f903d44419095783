"""Deliberately faulty variants: each is a sound subject with one believable mistake."""
