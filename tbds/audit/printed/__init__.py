"""Tables of results as papers print them, read into entries."""
