title: hscop
author: the hscop contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [_build, ".*", "**.ipynb_checkpoints"]

# `hscop book` executes every notebook afresh and renders the copies that hold the outputs.
execute:
  execute_notebooks: "off"

bibtex_bibfiles: [book/references.bib]

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath, linkify, substitution]

launch_buttons:
  binderhub_url: ""
  colab_url: ""

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx_proof
    - sphinx-mathjax-offline
  config:
    bibtex_reference_style: author_year
    html_static_path: [book/_static]
    html_css_files: [hscop.css]
    html_theme_options:
      home_page_in_toc: true
      navbar_persistent: []
      use_download_button: true
    myst_heading_anchors: 3
    nb_merge_streams: true
