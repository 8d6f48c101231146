site_name: simstudy
strict: true
use_directory_urls: false  # so that the site opens from a folder
theme:
  name: material
  font: false  # no request leaves the site
  features: [content.code.copy, navigation.sections]
extra_css: [tables.css]
hooks: [scripts/manual/mkdocs_hook.py]
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences, toc]
nav:
  - Start: index.md
  - install.md
  - worked-study.md
  - gallery.md
  - coming-from-r.md
  - Simulations:
      - running-studies.md
      - hydra.md
      - your-own-study.md
      - study-files.md
      - causal-studies.md
      - own-measures.md
      - vector-targets.md
      - power.md
      - sample-size.md
      - summaries.md
      - plots.md
      - stored-results.md
      - repeatable-results.md
      - executors.md
      - cluster.md
  - Your own data:
      - estimate.md
      - options.md
      - plasmode.md
      - data-files.md
  - Statistics:
      - methods.md
      - choosing-a-method.md
      - calibration.md
      - reproduction.md
  - Look-up:
      - reference.md
      - glossary.md
      - performance.md
      - development.md
