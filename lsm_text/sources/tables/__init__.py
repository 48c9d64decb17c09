"""One reader of tables, for a column of text and for a series with its time."""
