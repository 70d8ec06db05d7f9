# The tools come from .venv, so their versions are those of requirements/ and of CI.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ./run exec ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: ./run exec ruff format --force-exclude
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: ./run exec mypy
        language: system
        files: ^aladin_mhe/.*\.py$
        pass_filenames: false
