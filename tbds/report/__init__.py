"""Findings, tables and figures, written as HTML, Markdown or CSV. Nothing here is public."""
