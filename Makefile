# Each command makes its own virtual environment, so a fresh machine needs only Python 3.11+.
PYTHON ?= python3
DEMO := .venv
TEST := .venv-test

.PHONY: demo test lint

demo: $(DEMO)/installed
	$(DEMO)/bin/egta-gym bench

test: $(TEST)/installed
	$(TEST)/bin/pytest -n 2 --dist loadfile -q $(ARGS)

lint: $(TEST)/installed
	$(TEST)/bin/ruff check .
	$(TEST)/bin/ruff format --check .
	$(TEST)/bin/mypy
	$(TEST)/bin/lint-imports

$(DEMO)/installed: pyproject.toml
	$(PYTHON) -m venv $(DEMO)
	$(DEMO)/bin/pip install -q -e .
	touch $@

# torch comes first and pinned, so that no other package chooses a version for it.
$(TEST)/installed: pyproject.toml Makefile
	$(PYTHON) -m venv $(TEST)
	$(TEST)/bin/pip install -q --no-compile torch==2.13.0
	$(TEST)/bin/pip install -q --no-compile -e ".[learn,cluster,sb3,openspiel,parquet,pettingzoo,test,lint]" \
		torchrl tianshou skrl "minari[hdf5]"
	touch $@
