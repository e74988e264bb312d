site_name: riskengine
site_description: Interest-rate risk for debt offices and insurers
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
nav:
  - Start: index.md
  - Tutorials:
      - A debt office: tutorials/debt-office.md
      - An emerging market: tutorials/emerging-market.md
      - A life insurer: tutorials/life-insurer.md
      - A central bank: tutorials/central-bank.md
      - US debt: tutorials/us-treasury.md
      - A plugin: tutorials/plugin.md
  - Using it:
      - run-file.md
      - report.md
      - formats.md
      - securities.md
      - economy.md
      - options.md
      - python.md
      - cluster.md
      - upgrading.md
  - Applications:
      - applications/cost-at-risk.md
      - applications/stress-test.md
      - applications/hedge.md
      - applications/ufr.md
      - applications/validation.md
      - applications/term-premium.md
      - applications/liftoff.md
      - applications/backtest.md
      - applications/diagnostics.md
  - Models:
      - choosing-a-model.md
      - models.md
      - adaptive.md
      - models/sr-afns.md
      - models/afns.md
      - models/sb-dns.md
      - models/dns.md
      - models/vasicek.md
      - models/random-walk.md
      - models/hull-white.md
      - models/given-rates.md
      - models/cube.md
  - Evidence:
      - published.md
      - regulation.md
      - speed.md
      - reference-data.md
  - Extending it:
      - plugins.md
      - api.md
      - architecture.md
