"""The two exceptions that hscop adds to Python's own."""


class InfeasibleError(RuntimeError):
    """No model that meets the floors was found. The message says whether none can exist."""


class SolverError(RuntimeError):
    """A solver is missing, is not licensed for a model of this size, or failed."""
