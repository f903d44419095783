"""CSV tables, as spreadsheets save them and as spreadsheets can safely open them."""

from tbds.formats.tables.table import CsvRow, CsvTable, parse_table, read_table, write_table

__all__ = ["CsvRow", "CsvTable", "parse_table", "read_table", "write_table"]
