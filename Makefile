PYTHON ?= python3
VENV := .venv
export PATH := $(CURDIR)/$(VENV)/bin:$(PATH)
BIN := $(VENV)/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check
WORKFLOWS := $(wildcard .github/workflows/*.yml examples/workflows/*.yml)

.PHONY: demo test lint browser docs bench bench-values downstream lowest fuzz mutants image

demo: $(VENV)/runtime
	@bash scripts/demo.sh

test: lint
	$(BIN)/pytest -q -n auto --every-rule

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

export HUBVERSE_TOOLS ?= $(CURDIR)/build/hubverse-tools
downstream: $(VENV)/development $(HUBVERSE_TOOLS)/ready
	$(BIN)/pytest -q -n auto tests/downstream/check_tools.py

$(HUBVERSE_TOOLS)/ready:
	bash scripts/install_hubverse_tools.sh $(HUBVERSE_TOOLS)

# The demo, on the oldest versions that pyproject.toml allows. Any warning fails it.
lowest:
	$(PYTHON) -m venv --clear build/lowest
	build/lowest/bin/pip install --quiet . $$(sed -n 's/^  "\(.*\)>=\(.*\)",$$/\1==\2/p' pyproject.toml)
	PATH=$(CURDIR)/build/lowest/bin:$$PATH PYTHONWARNINGS=error::UserWarning bash scripts/demo.sh

SECONDS ?= 180
fuzz: $(VENV)/development
	$(INSTALL) atheris
	mkdir -p build/fuzz
	$(BIN)/python tests/support/fuzz.py build/fuzz -max_total_time=$(SECONDS) -artifact_prefix=build/

SEED ?= 1
mutants: $(VENV)/development
	$(INSTALL) cosmic-ray==8.9.0 pytest-cov==7.1.0
	$(BIN)/python scripts/mutate.py --seed $(SEED)

image:
	bash scripts/try_image.sh

$(VENV)/runtime: pyproject.toml requirements.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --requirement requirements.txt --editable .
	@touch $@

$(VENV)/development: $(VENV)/runtime requirements-dev.txt
	$(INSTALL) --requirement requirements-dev.txt
	@touch $@
