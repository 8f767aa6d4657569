# book/docs is a link to ../docs, whose pages have no code to execute.
format: jb-book
root: index
parts:
  - caption: Get started
    chapters:
      - file: docs/install
      - file: first-result
      - file: docs/questions
  - caption: Guides by task
    chapters:
      - file: tutorial
      - file: mislabelled
      - file: rhythms
      - file: staging
      - file: conditions
      - file: lineages
      - file: own-data
      - file: docs/interface
      - file: docs/troubleshooting
  - caption: The paper, reproduced
    chapters:
      - file: verdicts
      - file: design
      - file: convergence
      - file: calibration
      - file: latent-recovery
      - file: hyperparameters
      - file: wide-priors
      - file: run-times
      - file: case-study
      - file: differences
      - file: figure-index
  - caption: Beyond the paper
    chapters:
      - file: beyond
      - file: priors
      - file: derivatives
      - file: real-cells
  - caption: Methods
    chapters:
      - file: pseudotime-method
      - file: docs/normalisation
      - file: docs/genes
      - file: method
      - file: sampler
        sections:
          - file: docs/sampler
      - file: docs/exact-gp
      - file: docs/vigp
      - file: docs/summaries
  - caption: Reference
    chapters:
      - file: api
      - file: flags
      - file: docs/pseudotime
      - file: docs/command
      - file: docs/plots
      - file: docs/benchmarks
      - file: references
  - caption: For contributors
    chapters:
      - file: docs/contributing
      - file: docs/architecture
      - file: docs/reproducing
      - file: docs/study
