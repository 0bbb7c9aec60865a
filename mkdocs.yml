site_name: ppsfp
site_description: Branch-and-price for planning and scheduling a bulk port
use_directory_urls: false
exclude_docs: |
  /*.py
  __pycache__/
hooks: [docs/site_hooks.py]

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

markdown_extensions:
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - { name: math, class: math, format: !!python/name:pymdownx.superfences.fence_div_format "" }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            filters: ["!^_", "!^model_config$"]
            heading_level: 3
            merge_init_into_class: true
            separate_signature: true
            show_if_no_docstring: true
            show_root_toc_entry: false
            show_source: false

nav:
  - README.md
  - tutorial.md
  - Using it:
      - model.md
      - files.md
      - commands.md
      - python.md
      - side-rules.md
      - ships.md
      - failures.md
      - numbers.md
      - certificates.md
      - long-runs.md
      - notebooks/README.md
  - Methods:
      - algorithm.md
      - plans.md
      - baselines.md
      - hierarchical.md
      - sequencer.md
  - Research:
      - plugins.md
      - pricers.md
      - experiments.md
      - benchmarking.md
      - benchmarks.md
  - Look-up:
      - parameters.md
      - glossary.md
      - api.md
      - code.md
