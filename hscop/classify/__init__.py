"""The classifiers of Section 6. Internal, apart from `baselines`: import from `hscop`."""
