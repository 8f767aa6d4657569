title: latent-hsgp
author: The latent-hsgp developers
copyright: "2026"
only_build_toc_files: true

execute:
  execute_notebooks: cache # which `make book` fills afresh, several chapters at a time
  timeout: 600
  stderr_output: error # a warning in a chapter fails the build

bibtex_bibfiles: [references.bib]

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

html:
  home_page_in_navbar: true

sphinx:
  config:
    # Jupyter Book's own list has Thebe, whose script is included twice and fails on every page.
    extensions:
      - sphinx_togglebutton
      - sphinx_copybutton
      - myst_nb
      - jupyter_book
      - sphinx_comments
      - sphinx_external_toc
      - sphinx_design
      - sphinx_book_theme
      - sphinxcontrib.bibtex
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinx-mathjax-offline
      - analyses.site.extension
    nb_execution_raise_on_error: true
    nb_execution_show_tb: true
    nb_merge_streams: true
    nb_render_markdown_format: myst
    nb_code_prompt_show: Code
    nb_code_prompt_hide: Hide the code
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    myst_heading_anchors: 3
    autodoc_typehints: none
    autodoc_member_order: bysource
    napoleon_use_rtype: false
    add_module_names: false
    toc_object_entries_show_parents: hide
