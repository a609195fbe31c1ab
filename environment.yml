# conda env create -f environment.yml && conda activate hscop && hscop book
# The dependencies and their versions are in pyproject.toml.
name: hscop
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      # Add the extra `gurobi` if you wish. The key that comes with it is for evaluation only and expires.
      - --editable .[book,scip]
