# For conda users: `conda env create -f environment.yml`, from this folder.
# The versions come from requirements.lock, so the two cannot drift apart.
name: latent-hsgp
channels:
  - conda-forge
dependencies:
  - python=3.12
  - make
  - pip
  - pip:
      - -r requirements.lock
      - -e .
