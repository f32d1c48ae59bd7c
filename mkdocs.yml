site_name: mab-mech-env
site_description: Does lying pay? Environments, an auditor and a benchmark for ad auctions that learn click rates.
use_directory_urls: false  # The built pages also open straight from the disk.
exclude_docs: |
  /site_building/

theme:
  name: material
  font: false  # Web fonts would need a network.
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [site.css]
extra:
  generator: false

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

hooks: [docs/site_building/hooks.py]
watch: [README.md, CHANGELOG.md]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/site_building/docstrings.py]
            docstring_options:
              warnings: false  # They would ask for the types, which are left out on purpose.
              returns_multiple_items: false
              returns_named_value: false
            docstring_section_style: list
            filters: ["!^_", "!^dummy_ads$", "!^needs_click_rates$"]  # Only built-in rules set those two.
            heading_level: 3
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - tables
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # The same anchors as on GitHub.

nav:
  - Start:
      - Overview: index.md
      - install.md
      - concepts.md
  - Guides:
      - guide-train.md
      - guide-audit.md
      - guide-compare.md
  - Does lying pay?:
      - auditing.md
      - regret.md
      - hunt.md
      - probe.md
      - statistics.md
  - Comparing mechanisms:
      - equilibrium.md
      - benchmark.md
  - Markets:
      - markets.md
      - importing.md
      - priors.md
  - Mechanisms:
      - mechanisms.md
      - shortlist.md
      - thinned-softmax.md
      - extending.md
      - domains.md
  - Environments:
      - bidder-env.md
      - campaign-env.md
      - marketplace.md
      - parallel-env.md
      - training.md
  - Reference:
      - commands.md
      - api.md
      - results.md
  - The project:
      - paper.md
      - speed.md
      - architecture.md
      - contributing.md
      - changelog.md
