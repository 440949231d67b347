# `make docs` builds the manual into build/site. Neither building nor reading it needs a network.
site_name: silnr-emulator
site_dir: build/site
use_directory_urls: false
strict: true
theme:
  name: readthedocs
  highlightjs: false  # it would come from a CDN
  navigation_depth: 2
plugins:
  - search: { min_search_length: 2 }  # for UE and SE
extra_css: [tools/site.css]
hooks: [docs/tools/site_hooks.py]
exclude_docs: |
  tools/*
  !tools/site.css
not_in_nav: |
  examples/*
  LICENSE.md
  CITATION.cff.md
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - toc: { permalink: " " }  # site.css draws the sign, which keeps it out of search results
  - codehilite: { guess_lang: false, noclasses: true, pygments_style: friendly }

nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - Results: results/report.md
  - Guides:
      - scenarios.md
      - precoders.md
      - channels.md
      - radio.md
      - faults.md
      - sweeps.md
      - python.md
      - dashboard.md
      - deployment.md
  - Reference:
      - reference/scenario.md
      - reference/schemes.md
      - reference/metrics.md
      - reference/command-line.md
      - reference/python.md
      - formats.md
      - protocol.md
      - glossary.md
  - Explanation:
      - model.md
      - radio-model.md
      - metrics.md
      - isolation.md
      - architecture.md
      - compiled.md
      - performance.md
