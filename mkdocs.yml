site_name: pymc-betagraph
theme:
  name: readthedocs
  highlightjs: false
exclude_docs: "*.py"
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
nav:
  - Getting started: index.md
  - The paper's model: model.md
  - Reading the comparison: comparison.md
  - Your own PyMC model: own-model.md
  - Preparing data: data.md
  - Distance and other covariates: gravity.md
  - Priors: priors.md
  - Counts with zeros: counts.md
  - Periods: periods.md
  - Latent positions: latent.md
  - What cannot be estimated: estimability.md
  - Predictions, totals and scenarios: predict.md
  - Checking a fit: checks.md
  - Plots and the report: plots.md
  - Calibration: calibration.md
  - The command line: cli.md
  - Saved fits: files.md
  - API: api.md
  - Performance: performance.md
  - Architecture: architecture.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warn_unknown_params: false }
            filters: ["!^_"]
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
