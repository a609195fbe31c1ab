"""The reductions of Sections 2, 3 and 5."""
