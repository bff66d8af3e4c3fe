PYTHON ?= python3
BIN := .venv/bin
# Many tests start `bss`, which is much quicker with its bytecode kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run install install-dev test test-all test-quick drill lint docs bench lock

run: install
	exec $(BIN)/bss demo $(if $(PORT),--port $(PORT))

install:
	@$(PYTHON) scripts/install.py

install-dev:
	@$(PYTHON) scripts/install.py --dev

test: install-dev
	$(BIN)/pytest -n 2 --dist loadgroup

test-all: test

test-quick: export BSS_FUZZ_EXAMPLES ?= 2
test-quick: install-dev
	$(BIN)/pytest -n 2 --dist loadgroup -m "not slow"

drill: export BSS_TEST_SERVERS = debian
drill: install-dev
	$(BIN)/pytest tests/drills/drill_*.py tests/billing/money/drill_planted_faults.py

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	data=$$(mktemp -d) && trap 'rm -rf "$$data"' EXIT && export BSS_DATA_DIR="$$data" && \
		$(BIN)/mypy && $(BIN)/bss makemigrations --check --dry-run

docs: install
	$(BIN)/python scripts/generate_docs.py

bench: install
	PYTHONPATH=scripts $(BIN)/python -m bench $(BENCH_ARGS)

# Needs uv.
lock:
	uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate pyproject.toml -o requirements/base.txt
	uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate pyproject.toml --extra dev \
		-c requirements/base.txt -o requirements/dev.txt
