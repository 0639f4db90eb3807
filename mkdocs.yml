# The manual, built by `make docs`. The site loads nothing from other hosts.
site_name: hatgsa
site_description: R0, endemic states and global sensitivity analysis for compartmental disease models
use_directory_urls: false  # so that site/index.html opens without a server

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
extra:
  generator: false
extra_css: [site.css]

# A strict build fails on any of these.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            members_order: source
            filters: ["!^_"]
            docstring_section_style: list

nav:
  - Home: index.md
  - Get started:
      - install.md
      - tutorial.md
  - Build a model:
      - writing.md
      - tables.md
      - sbml.md
      - strata.md
      - time.md
  - Answer a question:
      - studies.md
      - report.md
      - paper.md
      - figures.md
      - scenarios.md
      - control.md
      - fits.md
  - Run it another way:
      - scripting.md
      - snakemake.md
      - cluster.md
  - Reference:
      - model.md
      - strata-format.md
      - time-format.md
      - config.md
      - table-format.md
      - sbml-format.md
      - limits.md
      - commands.md
      - python.md
      - results.md
      - methods.md
      - performance.md
  - Contribute:
      - development.md
