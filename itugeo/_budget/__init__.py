"""Air and a link in; each loss, the total and its inverse out. All of it is on bare arrays."""
