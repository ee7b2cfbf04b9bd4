site_name: QSM Toolkit
site_description: Quantitative susceptibility mapping that shows what causes each streak, and removes it
site_dir: build/site
# A broken link or anchor, or a page that is missing from the list below, fails `make lint`.
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start here: index.md
  - For clinicians:
      - clinician/install.md
      - clinician/first-map.md
      - clinician/report.md
      - clinician/nuclei.md
      - clinician/lesions.md
      - clinician/streaks.md
      - clinician/dicom.md
      - clinician/panels.md
  - For researchers:
      - researcher/commands.md
      - researcher/python.md
      - researcher/cohorts.md
      - researcher/inputs.md
      - researcher/outputs.md
      - researcher/denoising-tutorial.md
      - researcher/tensors-tutorial.md
      - Methods:
          - researcher/methods/steps.md
          - researcher/methods/masks.md
          - researcher/methods/default.md
          - researcher/methods/inversions.md
          - researcher/methods/dipolelets.md
          - researcher/methods/checks.md
          - researcher/methods/nuclei.md
          - researcher/methods/reading.md
          - researcher/methods/denoising.md
          - researcher/methods/tensors.md
          - researcher/methods/deepsti.md
      - researcher/benchmarks.md
      - researcher/papers.md
      - researcher/parameters.md
      - researcher/api.md
  - For contributors:
      - contributor/development.md
      - contributor/architecture.md
      - contributor/releasing.md
  - errors.md

theme:
  name: material
  font: false # Web fonts would be fetched from a third party.
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - search.highlight
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

hooks:
  - Utilities/site_hooks.py

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [QSMToolkit]
          options:
            docstring_style: null
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
