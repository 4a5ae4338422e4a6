"""A formula's columns, and what a table can say about them."""
