"""The part of `auto` that needs no solver: smooth starts and a line search. Not from the paper."""
