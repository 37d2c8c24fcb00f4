site_name: ua-env
site_description: User association in massive MIMO HetNets, as multi-agent RL environments with exact optima
docs_dir: build/pages  # scripts/build_site.py fills it from docs/

theme:
  font: false  # so that the site loads nothing from elsewhere
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [site.css]

markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            filters: ["!^_"]
            members_order: alphabetical
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/paper.md
      - tutorials/training.md
      - tutorials/market.md
      - tutorials/city.md
      - glossary.md
  - Games:
      - environments.md
      - pricing.md
      - bidding.md
      - association.md
      - handover.md
      - balancing.md
      - views.md
  - Networks:
      - model.md
      - layouts.md
      - radio-maps.md
      - own-network.md
  - Training and scoring:
      - training.md
      - evaluation.md
      - benchmark.md
      - oracles.md
      - exploitability.md
  - The paper:
      - reproduction.md
      - departures.md
  - Tools:
      - cli.md
      - rendering.md
      - speed.md
      - contributing.md
  - Reference:
      - reference/pricing_v0.md
      - reference/bidding_v0.md
      - reference/association_v0.md
      - reference/handover_v0.md
      - reference/balancing_v0.md
      - reference/envs.md
      - reference/radio.md
      - reference/agents.md
      - reference/baselines.md
      - reference/integrations.md
      - reference/commands.md
