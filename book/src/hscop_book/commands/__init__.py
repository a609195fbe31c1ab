"""The commands of `hscop` that serve the book."""
