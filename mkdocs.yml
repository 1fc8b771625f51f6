site_name: lmemarket
site_description: A two-layer electricity market with locational marginal prices and emissions
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the default ones are downloaded
  icon:
    logo: material/transmission-tower
  palette:
    primary: black
    accent: blue
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra:
  generator: false
extra_css: [site.css]
plugins: [search, offline]
hooks: [tools/manual/site.py]
markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

not_in_nav: texas-credits.md
nav:
  - Home: index.md
  - Guides:
      - guides/experiments.md
      - guides/verification.md
      - guides/carbon.md
  - The market:
      - concepts.md
      - inputs.md
      - running.md
      - market-rules.md
      - designs.md
      - limits.md
  - Experiments:
      - experiments.md
      - payoffs.md
      - writing-a-strategy.md
      - sweeps.md
      - mesa.md
      - learning.md
  - Verification:
      - verification.md
      - explaining.md
  - Carbon:
      - what-if.md
      - credits.md
      - anticipated-credits.md
      - accounting-schemes.md
      - carbon-price.md
      - allowances.md
  - Findings:
      - texas.md
      - rules-study.md
      - studies.md
      - credit-studies.md
      - gaming.md
  - Reference:
      - reference/commands.md
      - reference/settings.md
      - reference/python.md
      - reference/inputs.md
      - reference/importing.md
      - reference/results.md
  - The project:
      - benchmarks.md
      - architecture.md
