"""The paper's experiments: data sets, instances, published figures and plot style."""
