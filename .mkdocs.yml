site_name: opsplit
theme:
  name: material
  font: false
exclude_docs: |
  figures.py
  __pycache__/
nav:
  - index.md
  - Gallery: gallery.md
  - Your own PDE: pde.md
  - Systems, fluxes and obstacles: systems.md
  - Stiff systems and constraints: stiff.md
  - Pricing: pricing.md
  - From market files: markets.md
  - How market files are read: layouts.md
  - How prices are computed: aligned.md
  - The methods: methods.md
  - Lessons: lessons.md
  - The paper in the code: paper.md
  - The paper's tables: tables.md
  - Long runs and clusters: clusters.md
  - Benchmarks: benchmarks.md
  - Beside other libraries: peers.md
  - File formats and limits: formats.md
  - Architecture: architecture.md
  - API reference: api.md
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.snippets:
      check_paths: true
extra_javascript:
  - https://cdn.jsdelivr.net/npm/mathjax@3/es5/tex-mml-chtml.js
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            filters: ["!^_"]
            docstring_options:
              warn_missing_types: false
validation:
  anchors: warn
  omitted_files: warn
