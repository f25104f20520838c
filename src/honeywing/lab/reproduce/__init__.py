"""The paper's figures, drawn from this package's own code, and its claims, checked against them."""
