"""From a file of any format, or a table in memory, to a `Table`. Start at `_reader`."""
