"""Files and objects other than text with separators that hold a table."""
