"""The paper's tables, figures and claims, rebuilt from the results of `hscop study`. Internal."""
