# Each target makes the virtual environment that it needs. Another interpreter: make test PYTHON=python3.13
PYTHON ?= python3
# Prices or returns for the demo: make demo DATA=prices.csv. Without it, the market is simulated.
DATA =
# A reference point suits one market and one frequency. Without one, the demo finds the whole front.
REFERENCE = $(if $(DATA),,0.4%,0.9%,2.8%)
# Which tests `make test` runs, as an expression of pytest's markers. Nothing stands for all.
MARKERS = not slow

VENV := .venv-$(shell "$(PYTHON)" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
BIN := $(VENV)/bin
PYTEST = $(BIN)/python -m pytest --numprocesses 2 --dist worksteal

.PHONY: demo test test-all lint

demo: $(VENV)/installed
	$(BIN)/jaxport optimize $(if $(DATA),"$(DATA)") --model masdvar --assets 9 \
		--min-weight 0.02 --max-weight 0.3 $(if $(REFERENCE),--reference "$(REFERENCE)") \
		--population 300 --generations 1400 --folds 5 --out demo --overwrite

test: $(VENV)/installed-test
	$(PYTEST) -m "$(MARKERS)"

test-all: $(VENV)/installed-test
	$(PYTEST)

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(VENV)/installed: pyproject.toml
	@"$(PYTHON)" -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo "jaxport needs Python 3.11 or later: name one, as in make PYTHON=python3.12" >&2; exit 1; }
	"$(PYTHON)" -m venv --clear $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@
