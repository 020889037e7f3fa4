"""One reader for each kind of file: text, arrays and bags. Each gives a table of named columns."""
