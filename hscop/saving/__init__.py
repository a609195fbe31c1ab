"""The saved-model format. Import `save_model` and `load_model` from `hscop`."""
