# Each command makes its own virtual environment, so a fresh machine needs only Python 3.11+.
PYTHON ?= python3
DEMO := .venv
TEST := .venv-test
BARE := .venv-bare

.PHONY: demo test test-bare lint docs results

demo: $(DEMO)/installed
	$(DEMO)/bin/egta-gym bench

test: $(TEST)/installed
	$(TEST)/bin/pytest -n 2 --dist loadfile -q $(ARGS)

test-bare: $(BARE)/installed
	$(BARE)/bin/pytest -n 2 --dist loadfile -q $(ARGS)

docs: $(TEST)/installed
	$(TEST)/bin/mkdocs build

results: $(TEST)/installed
	$(TEST)/bin/python benchmarks/measure.py --stale
	$(TEST)/bin/python benchmarks/pictures.py

lint: $(TEST)/installed
	$(TEST)/bin/ruff check .
	$(TEST)/bin/ruff format --check .
	$(TEST)/bin/mypy
	$(TEST)/bin/lint-imports

$(DEMO)/installed: pyproject.toml
	$(PYTHON) -m venv $(DEMO)
	$(DEMO)/bin/pip install -q -e .
	touch $@

$(BARE)/installed: pyproject.toml
	$(PYTHON) -m venv $(BARE)
	$(BARE)/bin/pip install -q -e ".[test]"
	touch $@

# torch comes first and pinned, so that no other package chooses a version for it.
$(TEST)/installed: pyproject.toml Makefile
	$(PYTHON) -m venv $(TEST)
	$(TEST)/bin/pip install -q --no-compile torch==2.13.0
	$(TEST)/bin/pip install -q --no-compile -e ".[learn,cluster,sb3,openspiel,parquet,pettingzoo,test,lint,docs]" \
		torchrl tianshou skrl "minari[hdf5]"
	touch $@
