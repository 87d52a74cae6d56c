"""First step: from the bytes of a file to a table of named columns, whose cells are still as written."""
