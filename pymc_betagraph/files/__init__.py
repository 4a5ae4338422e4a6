"""The way from a file to a table: unpack, decode, split into cells, find the table."""
