format: jb-book
root: book/index
parts:
  - caption: Reference
    chapters:
      - file: book/reference/data
      - file: book/reference/bibliography
