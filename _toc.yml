format: jb-book
root: book/index
parts:
  - caption: Start
    chapters:
      - file: book/start/first-steps
      - file: book/start/own-data
  - caption: Studies
    chapters:
      - file: book/studies/score
      - file: book/studies/tree
  - caption: Reference
    chapters:
      - file: book/reference/command-line
      - file: book/reference/files
      - file: book/reference/studies
      - file: book/reference/baselines
      - file: book/reference/data
      - file: book/reference/bibliography
