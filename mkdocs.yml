site_name: pyomo-sosvalid
site_description: Proven bounds and linear cuts for nonlinear Pyomo models
strict: true
exclude_docs: "*.py"
validation:
  omitted_files: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [navigation.sections, toc.integrate, content.code.copy]
extra_css: [wide.css]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            members_order: source
            filters: ["!^_"]
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.snippets:
      check_paths: true
  - toc:
      permalink: true
nav:
  - What to use when: index.md
  - Tutorial: tutorial.md
  - Examples:
      - examples/pooling.md
      - examples/power-grid.md
      - examples/design.md
      - examples/parameter-fit.md
      - examples/feasible-region.md
      - examples/two-stage.md
      - examples/rolling-horizon.md
  - Guides:
      - solver.md
      - relax-and-solve.md
      - repeated-parts.md
      - disjunctions.md
      - outer-approximation.md
      - command-line.md
      - ampl.md
      - limits.md
  - Reference:
      - glossary.md
      - options.md
      - reference.md
      - certificates.md
  - Background:
      - method.md
      - benchmarks.md
      - architecture.md
