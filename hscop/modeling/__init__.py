"""From expressions to the standard form of (1) and (28). Internal: import from `hscop`."""
