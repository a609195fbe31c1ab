"""The paper's methods and `auto`, each written once for every model. Internal."""
