VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready

.PHONY: setup demo test lint demos docs reference gallery benchmark clean

setup: $(READY)

$(READY): pyproject.toml
	@test -x $(BIN)/python || { python=$$(sh .ci/find-python) && "$$python" -m venv $(VENV); }
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	@$(BIN)/python -c "import fem_id._base.fenics" || { echo "DOLFINx is missing: see docs/install.md"; exit 1; }
	@touch $@

demo: $(READY)
	$(BIN)/fem-id fit fem_id/_examples/cantilever/case.toml --out out/demo

test: $(READY)
	$(BIN)/python -m pytest -n 2 -m "not slow"

# Every lesson and demo, and the tests that take minutes.
demos: $(READY)
	$(BIN)/python -m pytest -n 2 -m slow

# The site, in build/site. It runs only the lessons that have changed, and `make demos` checks the same notebooks.
docs: $(VENV)/.ready-for-docs
	$(BIN)/python demos/lessons/tools/notebooks.py
	rm -rf build/pages build/site
	$(BIN)/python docs/_tools/collect.py build/pages/source
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs --doctree-dir build/pages/doctrees \
		build/pages/source build/site
	@echo "Open build/site/index.html"

$(VENV)/.ready-for-docs: $(READY)
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	@touch $@

# Writes docs/reference/ again, after a change to a key, a command or a docstring.
reference: $(READY)
	$(BIN)/python docs/_tools/reference.py

# Runs the demos, which takes minutes, and keeps a small picture of each in docs/gallery/.
gallery: $(READY)
	$(BIN)/python docs/_tools/gallery.py $(ARGS)

# Takes minutes, and wants an idle machine. Pass rows and options as in `make benchmark ARGS="rosen --quick"`.
benchmark: $(READY) $(VENV)/peers/.ready
	$(BIN)/python -m benchmarks $(ARGS)

$(VENV)/peers/.ready: benchmarks/peers/requirements.txt | $(READY)
	rm -rf $(@D)
	$(BIN)/python -m pip install --quiet --no-deps --target $(@D) -r $<
	@touch $@

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf $(VENV) build out dist
