"""The lab's files, in and out. `tables.read_table` is the one reader of CSV, TSV and Excel."""
