# Each target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
LOWEST ?= .venv-lowest
PYTEST_ARGS ?= -n 2 --dist loadfile

.PHONY: demo docs reference test test-lowest lint

demo: $(VENV)/.run
	$(VENV)/bin/lmemarket run rts-gmlc

# The manual, as a site that works offline: open site/index.html.
docs: $(VENV)/.docs
	$(VENV)/bin/python -m mkdocs build --strict

# The manual's generated reference, and the guides' notebooks and pictures.
reference: $(VENV)/.docs
	$(VENV)/bin/python -m tools.manual --pictures

# Many tests start a process, and each would compile the source where bytecode is not written.
test: $(VENV)/.dev
	$(VENV)/bin/python -m compileall -q lmemarket
	$(VENV)/bin/python -m pytest $(PYTEST_ARGS)

# The tests, with every dependency at its lower bound. Use Python 3.11: they have wheels for it.
# PyPSA is left out, with the page that uses it, since it needs a later pandas.
test-lowest:
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python tools/lowest.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet -c $(LOWEST)/constraints.txt \
		-e ".[pandapower,dask,learning,test]"
	$(LOWEST)/bin/python -m pytest $(PYTEST_ARGS) \
		--deselect "tests/test_docs.py::test_examples[reference/importing.md]"

lint: $(VENV)/.dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports --no-cache

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install --quiet -e .
	touch $@

$(VENV)/.docs: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install --quiet -e ".[docs]"
	touch $@

$(VENV)/.dev: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install --quiet -e ".[dev]"
	touch $@
