# Every target sets up .venv first where that is needed.
BIN := .venv/bin
READY := .venv/.ready

.PHONY: setup demo test lint docs site

setup: $(READY)

$(READY): pyproject.toml requirements.txt scripts/setup.sh
	scripts/setup.sh
	touch $@

demo: $(READY)
	$(BIN)/habc run cases/blocks.toml --verify --out results/demo --overwrite

# Each of the two workers gets one thread. Without a browser, only the report's test suffers.
test: $(READY)
	-scripts/system.sh chromium
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 $(BIN)/python -m pytest -n 2

lint: $(READY)
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/shellcheck scripts/*.sh docker/*.sh .ci/run
	$(BIN)/hadolint docker/Dockerfile

docs: $(READY)
	$(BIN)/python -m scripts.case_keys > docs/case-keys.md

# It fails on a broken link, and on a page that the README does not list.
site: $(READY)
	$(BIN)/mkdocs build
