"""Tree-based classification, Section 6.2."""
