format: jb-book
root: book/index
parts:
  - caption: Start
    chapters:
      - file: book/start/first-steps
  - caption: Studies
    chapters:
      - file: book/studies/score
  - caption: Reference
    chapters:
      - file: book/reference/studies
      - file: book/reference/data
      - file: book/reference/bibliography
