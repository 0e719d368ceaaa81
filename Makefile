PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: install demo quick test mutants lint docs bench pins

install: $(READY)

# uv installs the stack several times faster than pip. Byte-compiling here keeps that cost out of
# the first start of Prefect's server.
$(READY): requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint requirements.txt uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --requirement requirements.txt
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --editable .
	$(BIN)/python -m compileall -q expectations flows romflow romkernels tasks
	touch $@

demo: $(READY)
	$(BIN)/romflow demo

# Two test processes fill two cores, and BLAS's own threads would only spin against them.
quick test: export OPENBLAS_NUM_THREADS = 1

quick: $(READY)
	$(BIN)/pytest -n 2 --dist worksteal --ignore tests/pipeline

mutants: $(READY)
	$(BIN)/uv pip install --quiet --python $(BIN)/python --constraint requirements.txt --editable '.[mutants]'
	$(BIN)/python -m benchmarks.mutants

test: $(READY)
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(READY)
	$(BIN)/mkdocs build --strict

bench: $(READY)
	for name in speed instruments bond_fund reading calibration size_and_power variance_reduction operations firm record replacements; do \
		$(BIN)/python -m benchmarks.$$name || exit; \
	done

pins:
	$(BIN)/uv pip compile --quiet pyproject.toml --extra cluster --extra examples --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --output-file requirements.txt
