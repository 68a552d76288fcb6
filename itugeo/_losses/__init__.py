"""One module for each loss, the table of them, and how they combine."""
