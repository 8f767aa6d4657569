# `make help` lists the targets.

PROFILE ?= full
VENV ?= .venv
SAMPLER ?= gibbs
# Extra arguments for the command behind a target.
ARGS ?=
# The chapters that `make book` executes; by default, all.
CHAPTERS ?=

ifeq ($(PROFILE),full)
BOOK_OUTPUT := book
FIRST :=
else ifeq ($(PROFILE),smoke)
BOOK_OUTPUT := build/smoke
FIRST := clean-smoke reproduce
else
$(error PROFILE must be full or smoke, got '$(PROFILE)')
endif

ifneq ($(SAMPLER),gibbs)
ifeq ($(filter study env install,$(MAKECMDGOALS)),)
$(error SAMPLER=$(SAMPLER) applies to `make study` only: the results hold the design's own samplers)
endif
endif

PYTHON := $(VENV)/bin/python
ANALYSES := LATENT_HSGP_PROFILE=$(PROFILE) $(PYTHON) -m analyses
PYTEST := $(PYTHON) -m pytest --numprocesses auto --dist loadfile
IS_RECENT := -c 'import sys; sys.exit(sys.version_info < (3, 12))'
UV := $(or $(shell command -v uv),.tools/bin/uv)
# A checksum, because file times mean nothing in a clone.
WANTED := $(shell cat pyproject.toml requirements.lock | cksum)
STAMP := $(VENV)/.latent-hsgp-installed

# The matrices are small and the chains run side by side, so BLAS threads only compete.
export OMP_NUM_THREADS ?= 1
export OPENBLAS_NUM_THREADS ?= 1

.DEFAULT_GOAL := help
.NOTPARALLEL:
.PHONY: all test reproduce resume summaries real-cells study status refit figures book lab bench lint
.PHONY: test-slow readme priors derivatives declare-outdated env install clean clean-smoke help

all: export LATENT_HSGP_FIGURES_DRAWN := 1
all: $(FIRST) refit figures book ## Install, refit and check, draw the figures, build the book
	@echo "The book is at $(BOOK_OUTPUT)/_build/html/index.html"

test: env ## Run the tests, on all cores
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: env ## Run the long Monte Carlo tests of the samplers, which `make test` leaves out
	$(PYTEST) -m slow $(ARGS)

reproduce: env ## Recompute results/ from nothing; resumes if interrupted
	$(ANALYSES) reproduce $(ARGS)

resume: env ## Run and store the parts of the study that are missing or outdated
	$(ANALYSES) study resume $(ARGS)
	$(ANALYSES) summaries

summaries: env ## Fit the summary models that results/ lacks and has the units for
	$(ANALYSES) summaries $(ARGS)

real-cells: env ## Recompute the experiments on real cells
	$(ANALYSES) reproduce --part real-cells $(ARGS)

priors: env ## Recompute the map of priors, in about 25 CPU-minutes
	$(ANALYSES) reproduce --part priors

derivatives: env ## Recompute the study of slopes, in about 10 CPU-minutes
	$(ANALYSES) reproduce --part derivatives

study: env ## Run any part of the study, leaving results/ alone; takes SAMPLER=nuts
	$(ANALYSES) study run --sampler $(SAMPLER) $(ARGS)

status: env ## List the parts of the study and other results that are missing or outdated
	$(ANALYSES) study status
	$(ANALYSES) outdated

declare-outdated: env ## List the outdated results for the book, until they can be recomputed
	$(ANALYSES) outdated --declare

refit: env ## Refit the case study and a sample of the study, and check them against results/
	@echo "==> Refitting the case study and a sample of the study"
	@$(ANALYSES) refit

figures: env ## Draw every figure into build/figures
	@echo "==> Drawing the figures"
	@$(ANALYSES) figures $(ARGS)

readme: env ## Rewrite the README's findings from results/
	$(PYTHON) -m analyses.site.findings

book: env ## Execute the chapters and build book/_build/html
	@echo "==> Executing the chapters"
	@LATENT_HSGP_PROFILE=$(PROFILE) $(PYTHON) -m analyses.site.chapters $(BOOK_OUTPUT)/_build $(CHAPTERS)
	@echo "==> Building and checking the pages"
	@LATENT_HSGP_PROFILE=$(PROFILE) $(VENV)/bin/jupyter-book build book \
	    --all --warningiserror --keep-going --quiet --path-output $(BOOK_OUTPUT)
	@$(if $(CHAPTERS),,$(PYTHON) -m analyses.site $(BOOK_OUTPUT)/_build/html --no-browser)

# The setting makes a double click open a chapter as a notebook, in this JupyterLab only.
lab: LAB_SETTINGS := build/lab/@jupyterlab/docmanager-extension
lab: env ## Open the chapters in JupyterLab
	@mkdir -p $(LAB_SETTINGS)
	@echo '{"defaultViewers": {"markdown": "Jupytext Notebook", "myst": "Jupytext Notebook"}}' \
	    > $(LAB_SETTINGS)/plugin.jupyterlab-settings
	LATENT_HSGP_PROFILE=$(PROFILE) JUPYTERLAB_SETTINGS_DIR="$(CURDIR)/build/lab" \
	    $(PYTHON) -m jupyterlab book $(ARGS)

bench: env ## Measure the samplers' speed and memory
	$(PYTHON) -m benchmarks $(ARGS)

lint: env ## Check style everywhere, and types and layers in the source
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	$(PYTHON) -m mypy
	$(VENV)/bin/lint-imports --no-logo

env: ## Create .venv if needed, and bring it up to requirements.lock
	@[ -x "$(PYTHON)" ] && [ "$$(cat "$(STAMP)" 2>/dev/null)" = "$(WANTED)" ] \
	    || $(MAKE) --no-print-directory install

# pyenv's shims are on PATH but do not run unless selected, so each candidate is tried.
install: $(UV)
	@if [ ! -e "$(VENV)" ]; then \
	    python=3.12; \
	    for candidate in python3.12 python3.13 python3.14 python3 python \
	            "$$(pyenv root 2>/dev/null || echo "$$HOME/.pyenv")"/versions/3.*/bin/python; do \
	        if "$$candidate" $(IS_RECENT) 2>/dev/null; then \
	            python=$$("$$candidate" -c 'import sys; print(sys.executable)'); break; \
	        fi; \
	    done; \
	    "$(UV)" venv --python "$$python" "$(VENV)"; \
	elif ! "$(PYTHON)" $(IS_RECENT) 2>/dev/null; then \
	    echo "$(VENV) has no working Python 3.12 or newer. Remove it and run make again." >&2; \
	    exit 1; \
	fi
	"$(UV)" pip install --quiet --compile-bytecode --python "$(PYTHON)" --requirement requirements.lock
	"$(UV)" pip install --quiet --python "$(PYTHON)" --no-deps --editable .
	@echo "$(WANTED)" > "$(STAMP)"

.tools/bin/uv:
	@python3 -m venv .tools && .tools/bin/python -m pip install --quiet uv || { \
	    echo "Could not install uv with python3's venv and pip. Put uv on PATH and retry." >&2; \
	    exit 1; }

clean: ## Remove everything generated, but keep .venv and results/
	rm -rf build book/_build .mypy_cache .pytest_cache .ruff_cache .hypothesis

clean-smoke:
	rm -rf build/smoke

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  make %-17s %s\n", $$1, $$2}' $(MAKEFILE_LIST)
	@echo "Add PROFILE=smoke to run the pipeline at toy scale, in build/smoke."
