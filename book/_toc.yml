format: jb-book
root: index
chapters:
  - file: case-study
