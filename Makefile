PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
WARNINGS = -Wall -Wextra -Wpedantic -Wconversion -Wno-sign-conversion -Werror

.PHONY: all demo test check lint validate bench clean

all: $(VENV)/built

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/built: pyproject.toml build_ffi.py $(wildcard csrc/*) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	$(BIN)/python -m compileall -q mqsref
	touch $@

$(VENV)/tools: pyproject.toml | $(VENV)/built
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

demo: all
	$(BIN)/mqsref run -m 1000 --preselect difference --threshold 200 --loss 0.1 --resolution 150

test check: demo $(VENV)/tools
	OMP_WAIT_POLICY=passive $(BIN)/pytest --numprocesses 2 --dist loadfile

lint: all $(VENV)/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	for source in csrc/*.c; do \
		$(CC) -std=c11 -O2 $(WARNINGS) -fopenmp -c $$source -o /dev/null && \
		$(CC) -std=c11 $(WARNINGS) -fsyntax-only $$source || exit 1; \
	done

validate: all $(VENV)/tools
	$(BIN)/python -m validation $(VALIDATE)

bench: all $(VENV)/tools
	$(BIN)/python -m validation.benchmark $(BENCH)

clean:
	rm -rf $(VENV) build dist mqsref/kernel/*.so
