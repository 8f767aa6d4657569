title: Latent-input Hilbert space GPs
author: The latent-hsgp developers
copyright: "2026"
only_build_toc_files: true

execute:
  execute_notebooks: cache # which `make book` fills afresh, several chapters at a time
  timeout: 600
  stderr_output: error # a warning in a chapter fails the build

bibtex_bibfiles: [references.bib]

parse:
  myst_enable_extensions: [amsmath, colon_fence, dollarmath]

html:
  home_page_in_navbar: true

sphinx:
  extra_extensions:
    - sphinx-mathjax-offline
    - analyses.site.extension
  config:
    nb_execution_raise_on_error: true
    nb_execution_show_tb: true
    nb_merge_streams: true
    nb_render_markdown_format: myst
    nb_code_prompt_show: Code
    nb_code_prompt_hide: Hide the code
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    myst_heading_anchors: 3
