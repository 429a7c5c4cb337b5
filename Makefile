VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready

.PHONY: setup demo test lint demos benchmark clean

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
	rm -rf $(VENV) out dist
