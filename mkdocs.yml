site_name: hiosc_jax
site_description: Open-set activity recognition from wearable motion sensors, in JAX
use_directory_urls: false
strict: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # The site needs no network.
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections

extra_css:
  - site.css

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: ["."]
          options:
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              warn_missing_types: false
              warn_unknown_params: false
            docstring_section_style: list
            heading_level: 3
            members: false
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

nav:
  - Home: index.md
  - Tutorials:
      - Installing: installing.md
      - From recordings to daily totals: tutorial.md
      - For researchers: new-method.md
  - Guides:
      - Your own data: your-data.md
      - Label files: labels.md
      - Starting with no labels: labelling.md
      - Training and predicting: commands.md
      - Learning the background: background.md
      - A week on the body: days.md
      - Counts, people and agreement: people.md
      - Adapting to a wearer: adapting.md
      - Adapting to a study: study.md
      - Evaluation: evaluation.md
      - Sweeps: sweeps.md
      - Comparing methods: comparing.md
      - Python and live streams: python.md
      - scikit-learn: scikit-learn.md
      - Export to ONNX: export.md
      - Your own parts: own-parts.md
      - Your own training loop: pure-functions.md
      - Extending: extending.md
  - Methods:
      - The default recipe: methods/default.md
      - Hi-OSCAR: methods/hi-oscar.md
      - SHARE: methods/share.md
      - Ensembles and falls: methods/ensembles.md
      - Pretraining: methods/pretraining.md
      - Encoders: methods/encoders.md
      - Heads: methods/heads.md
      - Scorers: scorers.md
      - Results: results.md
      - Performance: performance.md
  - Reference:
      - Glossary: glossary.md
      - Output files: output.md
      - Settings: settings.md
      - Public datasets: datasets.md
      - Metrics: metrics.md
      - API reference: api.md
      - Stored formats: model-format.md
      - Architecture: architecture.md
