# The Makefile holds the checks and installs their tools, so a commit meets the same ones as CI.
repos:
  - repo: local
    hooks:
      - id: lint
        name: make lint
        entry: make lint
        language: system
        pass_filenames: false
        files: '\.py$|^pyproject\.toml$|^Makefile$'
