site_name: fogfleet
site_dir: out/site
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
hooks:
  - docs/tools/repository_links.py
exclude_docs: tools/
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - tutorial.md
  - Concepts:
      - concepts/ride.md
      - concepts/methods.md
      - concepts/glossary.md
  - Guides:
      - guides/pilot.md
      - guides/replaying.md
      - guides/roads.md
      - guides/planning.md
      - guides/sharing.md
      - guides/fares.md
      - guides/shifts.md
      - guides/charging.md
      - guides/http.md
      - guides/console.md
      - guides/connecting.md
      - guides/deploying.md
      - guides/operating.md
      - guides/records.md
      - guides/writing-a-policy.md
      - guides/python.md
  - Reference:
      - reference/settings.md
      - reference/commands.md
      - reference/routes.md
      - reference/messages.md
      - reference/fields.md
      - reference/metrics.md
  - Design notes:
      - design/architecture.md
      - design/policies.md
      - design/papers.md
      - design/benchmarks.md
      - design/studies.md
      - design/live-benchmarks.md
      - design/contributing.md
