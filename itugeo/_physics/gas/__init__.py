"""Absorption by oxygen and water vapour (P.676), and the air in which it happens."""
