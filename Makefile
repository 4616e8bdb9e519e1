# `make demo` and `make test` do all their own set-up, in .venv.
PYTHON ?= python3
BIN := .venv/bin
LOWEST := build/lowest

.PHONY: demo test test-dashboard lint lowest browser

demo: .venv/installed
	$(BIN)/sepmon demo

# Many tests wait for a stream in real time, so three workers pay even on two cores.
test: .venv/installed-dev browser test-dashboard
	$(BIN)/pytest -n 3 --dist loadfile

# The dashboard uses Array.toSorted, which came with Node 20.
test-dashboard:
	@if command -v npm >/dev/null && node -e '[].toSorted()' 2>/dev/null; then npm test; else \
		echo "Skipped the dashboard's unit tests: they need npm and Node 20 or later."; \
		test -z "$$SEPMON_NO_SKIPS"; fi

lint: .venv/installed-dev node_modules/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run lint

# Shows that the lower bounds in pyproject.toml are true. The wheel is built from the sdist.
lowest: | $(BIN)/python
	$(BIN)/python -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python tests/release/lowest_versions.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --requirement $(LOWEST)/pins.txt build
	$(LOWEST)/bin/python -m build --no-isolation --outdir $(LOWEST)/dist
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/pins.txt $(LOWEST)/dist/*.whl
	$(LOWEST)/bin/python tests/release/main_job.py

browser:
	@sh .ci/install-chromium

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "sepmon needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch .venv/installed $@

node_modules/installed: package.json
	npm install --no-audit --no-fund --no-package-lock
	touch $@
