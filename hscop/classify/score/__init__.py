"""Score-based classification, Section 6.1."""
