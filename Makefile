# Another Python needs its own environment: make test PYTHON=python3.13 VENV=.venv-3.13
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# A reader gets the `book` extra alone. The tests need `dev`, which includes it.
FOR_TESTS := $(VENV)/.installed
FOR_READING := $(or $(wildcard $(FOR_TESTS)),$(VENV)/.installed-book)

# The tests run in two processes, so each keeps its linear algebra to one thread.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
PYTEST := $(ONE_THREAD) PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 2 --dist loadgroup

.PHONY: book lab test test-all bench lint clean

book: $(FOR_READING)
	$(BIN)/hscop book --out _build/html

lab: $(FOR_READING)
	$(BIN)/hscop lab

test: lint
	$(PYTEST) -m "not slow"

test-all: test
	$(PYTEST) -m slow

# Some 15 minutes. `make bench PARTS="limits scale"` runs some parts; `--help` as PARTS lists them.
bench: $(FOR_TESTS)
	$(ONE_THREAD) $(BIN)/python -m benchmarks $(PARTS)

lint: $(FOR_TESTS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf _build dist

$(VENV)/.installed: EXTRA := dev
$(VENV)/.installed-book: EXTRA := book
$(VENV)/.installed $(VENV)/.installed-book: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[$(EXTRA)]"
	touch $@
