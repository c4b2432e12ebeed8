PYTHON ?= python3
VENV := .venv
export PATH := $(CURDIR)/$(VENV)/bin:$(PATH)
BIN := $(VENV)/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check
WORKFLOWS := $(wildcard .github/workflows/*.yml examples/workflows/*.yml)

.PHONY: demo test lint browser docs bench bench-values fuzz image

demo: $(VENV)/runtime
	@bash scripts/demo.sh

test: lint
	$(BIN)/pytest -q -n auto

lint: $(VENV)/development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/check-jsonschema --builtin-schema vendor.github-actions action.yml
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows $(WORKFLOWS)
	$(BIN)/check-jsonschema --builtin-schema vendor.dependabot .github/dependabot.yml
	$(BIN)/actionlint $(WORKFLOWS)
	$(BIN)/zizmor --offline --quiet --config .github/zizmor.yml action.yml .github/dependabot.yml $(WORKFLOWS)
	$(BIN)/hadolint Dockerfile

browser:
	bash scripts/install_browser.sh

docs: $(VENV)/runtime
	$(BIN)/python scripts/write_docs.py

# HUBS: folders of real hubs to measure too.
bench: $(VENV)/runtime
	$(BIN)/python benchmarks/run.py $(HUBS)

bench-values: $(VENV)/runtime
	$(BIN)/python benchmarks/wrong_values.py $(HUBS)

SECONDS ?= 180
fuzz: $(VENV)/development
	$(INSTALL) atheris
	mkdir -p build/fuzz
	$(BIN)/python tests/support/fuzz.py build/fuzz -max_total_time=$(SECONDS) -artifact_prefix=build/

image:
	bash scripts/try_image.sh

$(VENV)/runtime: pyproject.toml requirements.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --requirement requirements.txt --editable .
	@touch $@

$(VENV)/development: $(VENV)/runtime requirements-dev.txt
	$(INSTALL) --requirement requirements-dev.txt
	@touch $@
