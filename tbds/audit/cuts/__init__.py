"""Audit every cut of a real run: prove each row of its master, or refute it at a point."""
