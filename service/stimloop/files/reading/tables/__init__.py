"""The one reader of tables: CSV, TSV, Excel and columns in a MAT file, as people save them.

A file is split into `sheets` of rows, its `header` is found, the `rows` of its body are picked, and
each column's cells become `numbers` or `labels`. What a header says of a column is in `columns`.
Where a file could mean two things, an error or a warning names the row and the cause.
"""

from stimloop.files.reading.tables.header import MissingColumn
from stimloop.files.reading.tables.table import Table, read_table

__all__ = ["MissingColumn", "Table", "read_table"]
