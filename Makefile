PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Compiling every module would take longer than the rest of the install. Python caches those in use.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := $(BIN)/pip install -q --disable-pip-version-check --no-compile -c constraints.txt
TORCH_CPU := $(shell grep '^torch==' constraints.txt)+cpu
TORCH_INDEX ?= https://download.pytorch.org/whl/cpu
# Each worker takes a run of neighbouring tests, so few servers and browsers are started twice.
PYTEST := $(BIN)/pytest -q -n 2 --dist worksteal

.PHONY: demo test test-slow lint

demo: $(VENV)/runtime
	$(BIN)/stimloop demo

test: $(VENV)/installed
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/installed
	$(PYTEST) -m slow

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	PYTHON=$(BIN)/python .ci/javascript/check

# On Linux, PyPI's torch brings gigabytes of CUDA. Look for the CPU build where pip is set up to
# look, and then at PyTorch's own index.
$(VENV)/created: constraints.txt
	$(PYTHON) -m venv $(VENV)
	@[ "$$(uname)" != Linux ] \
	|| $(INSTALL) --no-deps $(TORCH_CPU) 2>/dev/null \
	|| $(INSTALL) --no-deps --retries 1 --timeout 10 --index-url $(TORCH_INDEX) $(TORCH_CPU) 2>/dev/null \
	|| echo "torch's CPU build is out of reach, so pip will take the larger default one."
	@touch $@

$(VENV)/runtime: pyproject.toml $(VENV)/created
	$(INSTALL) -e .
	@touch $@

$(VENV)/installed: pyproject.toml $(VENV)/created
	$(INSTALL) -e ".[dev]"
	@$(BIN)/python -m compileall -qq -j 0 $(VENV)/lib || true  # torch ships files for newer Pythons
	@touch $@ $(VENV)/runtime
