"""One reader for each format of table. `reading` chooses among them."""
