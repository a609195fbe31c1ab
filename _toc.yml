format: jb-book
root: book/index
parts:
  - caption: Start
    chapters:
      - file: book/start/story
      - file: book/start/first-steps
      - file: book/start/own-data
      - file: book/start/new-rows
      - file: book/start/rerun
      - file: book/start/course
  - caption: Theory
    chapters:
      - file: book/theory/epsilon-approximation
      - file: book/theory/decomposition
      - file: book/theory/shrinkage
      - file: book/theory/progressive-ip
      - file: book/theory/products
  - caption: The method at work
    chapters:
      - file: book/method/from-scratch
      - file: book/method/elastic
      - file: book/method/auto
  - caption: Studies
    chapters:
      - file: book/studies/score
      - file: book/studies/tree
      - file: book/studies/pareto
  - caption: Assessment
    chapters:
      - file: book/assessment/what-reproduces
      - file: book/assessment/benchmarks
      - file: book/assessment/errata
  - caption: Beyond classification
    chapters:
      - file: book/beyond/policy
      - file: book/beyond/risk
      - file: book/beyond/build
  - caption: Reference
    chapters:
      - file: book/reference/python
      - file: book/reference/classifiers
      - file: book/reference/modelling
      - file: book/reference/auto
      - file: book/reference/command-line
      - file: book/reference/files
      - file: book/reference/studies
      - file: book/reference/ladder
      - file: book/reference/theory-tools
      - file: book/reference/book-tools
      - file: book/reference/glossary
      - file: book/reference/notation
      - file: book/reference/code-map
      - file: book/reference/baselines
      - file: book/reference/data
      - file: book/reference/related-work
      - file: book/reference/bibliography
