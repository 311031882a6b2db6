PYTHON ?= python3
VENV ?= .venv
OUT ?= results
# More options for `vbsim run`, as in: make paper ARGS="--jobs 4 --seed 2"
ARGS ?=

BIN := $(VENV)/bin
VBSIM := $(BIN)/vbsim
PAPER := sim1 sim2 sim3 sim4
SCENARIOS := shuffled shuffled-signs other-scenarios
BEYOND := $(SCENARIOS) approximation theory-regression theory-means
BUILD = $(VBSIM) build --out $(OUT)
OLDEST := $(VENV)/oldest/bin
OLDEST_PINS = $(shell sed -n '/^dependencies/,/^dask/p' pyproject.toml | grep -o '"[^"]*>=[^"]*"' | sed 's/>=/==/')
USER_READY := $(VENV)/.installed
DEV_READY := $(VENV)/.installed-dev

.PHONY: $(PAPER) readings benchmark install paper beyond rivals stress logistic manuscript test test-quick test-slow test-oldest test-windows test-wheels lint docs refresh-docs accuracy bench bench-scale bench-square bench-commands bench-waits

$(PAPER) readings: $(USER_READY)
	$(VBSIM) run configs/$@.yaml --out $(OUT) $(ARGS)

install: $(USER_READY)
	$(VBSIM) compile

paper: $(USER_READY)
	$(VBSIM) run $(PAPER:%=configs/%.yaml) configs/readings.yaml --out $(OUT) $(ARGS)
	mkdir -p $(OUT)/paper
	$(VBSIM) table $(PAPER) --out $(OUT) --paper --format markdown > $(OUT)/paper/tables.md
	$(VBSIM) table $(PAPER) --out $(OUT) --paper --format csv > $(OUT)/paper/tables.csv
	$(VBSIM) table $(PAPER) --out $(OUT) --format latex > $(OUT)/paper/tables.tex
	for study in readings sim4; do $(BUILD) $$study --to $(OUT)/paper || exit; done

beyond: $(USER_READY)
	$(VBSIM) run $(BEYOND) --out $(OUT) $(ARGS)
	for study in $(BEYOND); do $(BUILD) $$study --to $(OUT)/beyond || exit; done
	$(VBSIM) table $(SCENARIOS) --out $(OUT) --format markdown --metrics l2,size,exact,coverage > $(OUT)/beyond/methods.md

# rivals needs R with glmnet and susieR, and stress needs susieR.
rivals stress logistic: $(USER_READY)
	$(VBSIM) run configs/$@.yaml --out $(OUT) $(ARGS)
	$(BUILD) $@ --to $(OUT)/$@

benchmark: $(USER_READY)
	$(VBSIM) run benchmark --out $(OUT) $(ARGS)
	$(BUILD) benchmark --to $(OUT)/benchmark

PAGES = $(OUT)/manuscript

# Needs R and pdflatex.
manuscript: $(USER_READY) configs/manuscript/diabetes.csv
	$(VBSIM) run configs/manuscript/study.yaml --out $(OUT) $(ARGS)
	$(BUILD) manuscript --to $(PAGES)
	cp configs/manuscript/paper.tex $(PAGES)
	cd $(PAGES) && for pass in 1 2; do pdflatex -interaction=batchmode -halt-on-error paper || exit; done
	$(VBSIM) report manuscript --out $(OUT)
	$(VBSIM) archive manuscript --out $(OUT) --to $(PAGES)/supplement.zip

configs/manuscript/diabetes.csv: | $(USER_READY)
	$(BIN)/python -c "from sklearn.datasets import load_diabetes as load; \
	load(as_frame=True, scaled=False).frame.to_csv('$@', index=False)"

# The tests start many processes, and PYTHONDONTWRITEBYTECODE would have each compile the source.
test: $(DEV_READY)
	$(BIN)/python -m compileall -q vbsim
	$(VBSIM) compile
	$(BIN)/pytest -n 2 --dist worksteal -q -rs -m "not slow"

# The quickest files of tests, with at least one for each package.
QUICK = analysis/test_saved cli/test_factors cli/test_fit_classes cli/test_outputs \
	config/test_config config/test_ranges_and_exclusions \
	datafiles/test_joining datafiles/test_tables fitted/test_posterior \
	methods/test_released metrics/test_ranking plugins/test_python preparing/test_sharing \
	report/test_monte_carlo report/test_reports running/test_logistic running/test_precision \
	simulate/test_real_data simulate/test_simulate solvers/test_algorithm_1 solvers/test_lasso \
	solvers/test_variational store/test_merge store/test_portable

test-quick: $(DEV_READY)
	$(BIN)/pytest -n 2 --dist worksteal -q -m "not slow and not processes" $(QUICK:%=tests/%.py)

test-slow: $(DEV_READY)
	$(BIN)/pytest -n 2 -q -rs -m slow

# The tests again, with each dependency at the oldest release that pyproject.toml allows.
test-oldest:
	$(PYTHON) -m venv $(VENV)/oldest
	$(OLDEST)/pip install --quiet --editable ".[dev]" $(OLDEST_PINS)
	$(OLDEST)/pytest -n 2 -q -rs

# The tests of running, the store and the command line, with a Windows Python under Wine.
test-windows:
	PYTHON=$(PYTHON) tests/under-wine -m pytest -n 2 --dist worksteal -q -rs -m "not slow" \
		tests/running tests/store tests/cli tests/plugins/test_r_channel.py

# Whether pip can install vbsim on other systems without a compiler.
test-wheels: $(DEV_READY)
	$(BIN)/python -m tests.wheels

lint: $(DEV_READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# A broken link is an error.
docs: $(DEV_READY)
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs/tools . build/docs
	@echo "Open build/docs/index.html"

# Rewrites the generated reference pages, and the tutorials' outputs and figures. Needs R.
refresh-docs: $(DEV_READY)
	$(BIN)/python -m docs.tools.reference
	$(BIN)/python -m docs.tools.examples

# Needs R with the packages that benchmarks/accuracy.py names.
accuracy: $(USER_READY)
	$(BIN)/python -m benchmarks.accuracy $(ARGS)

bench: $(USER_READY)
	$(BIN)/python -m benchmarks.fits

bench-scale: $(USER_READY)
	$(BIN)/python -m benchmarks.scale

bench-square: $(USER_READY)
	$(BIN)/python -m benchmarks.near_square

bench-commands: $(USER_READY)
	$(BIN)/python -m benchmarks.commands

bench-waits: $(USER_READY)
	$(BIN)/python -m benchmarks.waits

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.installed
