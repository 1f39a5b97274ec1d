PYTHON ?= python3
VENV ?= .venv
BIN = $(abspath $(VENV))/bin
TOOLCHAIN = build/toolchain
WARNINGS = -Wall -Wextra -Wpedantic -Wconversion -Wno-sign-conversion -Werror
PYTEST = "$(BIN)/python" -m pytest --numprocesses 2 --dist loadfile

.PHONY: all demo test check lint lint-python lint-c docs validate constants same-bits bench wheel \
	try-wheel stress sanitize clean

all: $(VENV)/built

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/built: pyproject.toml build_ffi.py csrc/mqsref.h $(wildcard csrc/*/*) | $(VENV)/pyvenv.cfg
	"$(BIN)/pip" install --quiet --editable '.[plot]'
	"$(BIN)/python" -m compileall -q mqsref
	touch $@

# This builds the kernel too, so a target that needs both names it first.
$(VENV)/tools: pyproject.toml | $(VENV)/pyvenv.cfg
	"$(BIN)/pip" install --quiet --editable '.[dev]'
	"$(BIN)/python" -m compileall -q mqsref
	touch $(VENV)/built $@

demo: all
	"$(BIN)/mqsref" run -m 1000 --preselect difference --threshold 200 --loss 0.1 --resolution 150

test check: $(VENV)/tools demo
	$(PYTEST)

lint: lint-python lint-c

lint-python: $(VENV)/tools all
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

lint-c:
	for source in csrc/*/*.c; do \
		$(CC) -std=c11 -Icsrc -O2 $(WARNINGS) -fopenmp -c $$source -o /dev/null && \
		$(CC) -std=c11 -Icsrc $(WARNINGS) -fsyntax-only $$source || exit 1; \
	done

docs: $(VENV)/tools all
	rm -rf build/docs
	"$(BIN)/sphinx-build" --quiet --fail-on-warning --conf-dir docs . build/docs
	cp build/docs/README.html build/docs/index.html

validate: $(VENV)/tools all
	"$(BIN)/python" -m validation $(VALIDATE)

constants:
	mkdir -p build
	gcc -std=gnu11 -O2 -ffp-contract=off -Wall -Wextra -Werror -Icsrc validation/error_constants.c \
		csrc/*/*.c -lquadmath -lm -o build/error_constants
	build/error_constants

same-bits: $(VENV)/tools all
	"$(BIN)/python" -m validation.same_bits $(SAME_BITS)

bench: $(VENV)/tools all
	"$(BIN)/python" -m validation.benchmark $(BENCH)

# A compiler for an old glibc, and the oldest Python that we support, to try the wheel on.
$(TOOLCHAIN)/bin/python:
	@command -v micromamba >/dev/null || { echo "the wheel needs micromamba on the PATH"; exit 1; }
	micromamba create --yes --quiet --prefix "$(abspath $(TOOLCHAIN))" --override-channels \
		--channel conda-forge gcc_impl_linux-64=12 sysroot_linux-64=2.17 python=3.10 pip

wheel: $(VENV)/tools $(TOOLCHAIN)/bin/python
	PATH="$(BIN):$$PATH" .ci/build-wheel $(TOOLCHAIN)

try-wheel: wheel
	PATH="$(BIN):$$PATH" .ci/try-wheel $(TOOLCHAIN) dist/*.whl

stress: sanitize
	$(PYTEST) --dist load --hypothesis-profile thorough
	"$(BIN)/python" -m validation.stress $(STRESS)
	"$(BIN)/python" -m validation.stress.stalls $(STALLS)

# In a copy, which leaves the checkout's own library fast. Python leaks on purpose at its exit, so
# test_memory.py looks for the kernel's leaks instead.
SANITIZERS = -O1 -g -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
EVERY_ALLOCATION = tests/test_memory.py::test_each_failed_allocation_is_a_refusal_and_leaks_nothing
SANITIZED ?= $(EVERY_ALLOCATION) tests/test_run.py tests/test_distribution.py tests/test_large_m.py \
	tests/test_read_outs.py tests/test_formulas.py tests/test_mqsvis.py tests/test_audit.py \
	tests/test_faint_sources.py tests/test_lab.py tests/test_quantities.py tests/test_shortcuts.py

sanitize: $(VENV)/tools all
	rm -rf build/sanitized
	mkdir -p build/sanitized
	cp -R build_ffi.py pyproject.toml csrc mqsref tests validation build/sanitized
	CC=gcc "$(BIN)/python" build/sanitized/build_ffi.py $(SANITIZERS) -fno-wrapv
	cd build/sanitized && PYTHONPATH="$$PWD" ASAN_OPTIONS=detect_leaks=0:verify_asan_link_order=0 \
		LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		$(PYTEST) --capture sys $(SANITIZED)

clean:
	rm -rf $(VENV) build dist mqsref/kernel/*.so
