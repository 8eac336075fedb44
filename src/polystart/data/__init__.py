"""Data files as people save them: delimited text, aligned columns and xlsx."""

from polystart.data.data_file import DataFile
from polystart.data.reading import read_table
from polystart.data.table import Selection, Table

__all__ = ["DataFile", "Selection", "Table", "read_table"]
