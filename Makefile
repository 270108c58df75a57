# Each target makes the virtual environment that it needs. Another interpreter: make test PYTHON=python3.13
PYTHON ?= python3
# Prices or returns for the demo: make demo DATA=prices.csv. Without it, the market is simulated.
DATA =
# The paper's wishes are for its own market: no portfolio of the simulated one returns 0.8% a week.
ifdef DATA
REFERENCE = 0.8%,1.4%,4.82%
else
REFERENCE = 0.4%,0.9%,2.8%
endif

VENV := .venv-$(shell "$(PYTHON)" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
BIN := $(VENV)/bin

.PHONY: demo test lint

demo: $(VENV)/installed
	$(BIN)/jaxport optimize $(if $(DATA),"$(DATA)") --model masdvar --assets 9 --max-weight 0.3 \
		--reference $(REFERENCE) --population 300 --generations 1400 --runs 30 --out demo --overwrite

test: $(VENV)/installed-test
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal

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
