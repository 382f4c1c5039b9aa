"""The one reader of users' files: from bytes to rows, to a table, to a series."""
