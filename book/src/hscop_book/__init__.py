"""What the chapters of the book share: the studies, their rivals, their reports and the builder.

The library, `hscop`, does not depend on any of it.
"""
