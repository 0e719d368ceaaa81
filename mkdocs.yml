site_name: romflow
site_description: A daily market-risk pipeline for value at risk and expected shortfall.
strict: true
# Links name their files, so the built site can be read from a folder. Search needs a web server.
use_directory_urls: false

theme:
  name: material
  # The site loads nothing from the network, and Material's fonts would come from Google.
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: blue grey
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: blue grey
extra_css: [site/style.css]

hooks: [docs/site/hooks.py]
exclude_docs: |
  site/*.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            extensions: [docs/site/doctests.py]
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

# docs/site/hooks.py makes examples.md and the pages under api/.
nav:
  - Home: index.md
  - Getting started:
      - For an investor: investor.md
      - For a risk manager: risk-manager.md
      - For an operator: operator.md
      - Python tutorial: tutorial.md
      - Choosing a model: choosing.md
      - Examples: examples.md
      - Glossary: glossary.md
  - Your data:
      - Inputs: inputs.md
      - Holdings: holdings.md
      - Layouts: layouts.md
      - Feeds: feeds.md
      - Instruments: instruments.md
      - Credit: credit.md
      - Accounts: accounts.md
  - Methods:
      - Valuation: valuation.md
      - Models: models.md
      - Horizons: horizons.md
      - Factors and Monte Carlo: simulation.md
      - Stress tests: stress.md
      - Backtests: backtests.md
      - Compliance: compliance.md
  - Running it daily:
      - The record: record.md
      - Report: report.md
      - Operations: operations.md
      - Alerts: alerts.md
      - Service: service.md
  - Reference:
      - Commands: commands.md
      - Config: config.md
      - Store: store.md
      - Python: python.md
      - Plug-ins: plugins.md
      - API:
          - api/romflow.md
          - api/romflow.plugins.md
          - api/romflow.testing.md
          - api/flows.md
          - api/romkernels.md
          - api/romkernels.backtests.md
          - api/romkernels.factors.md
          - api/romkernels.horizons.md
          - api/romkernels.instruments.md
          - api/romkernels.rom.md
          - api/romkernels.simulation.md
          - api/romkernels.stress.md
  - The project:
      - Calibration: calibration.md
      - Benchmarks: benchmarks.md
      - Contributing: contributing.md
      - Changelog: changelog.md
