"""Rain, scintillation and site diversity (P.618, P.837, P.838 and P.841)."""
