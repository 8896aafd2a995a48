site_name: irflux
strict: true
use_directory_urls: false  # so that the site also opens straight from the disk
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false  # nothing is fetched from another host
  features: [navigation.sections, content.code.copy]
markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.superfences
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            show_root_toc_entry: false
            show_source: false
            show_bases: false
            show_signature_annotations: false
            separate_signature: true
            heading_level: 1
