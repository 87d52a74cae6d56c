PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench-setup trial-systemd trial-arm trial-pythons clean

demo: .venv/.designer
	$(BIN)/cusum-design demo

test: .venv/.test
	$(BIN)/pytest -n 2

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench-setup: .venv/.benchmarks

# As root, with the Debian packages mmdebstrap, systemd-container and qemu-user. See docs/install.md.
trial-systemd trial-arm trial-pythons: trial-%: .venv/.test
	$(BIN)/pytest -p tests.conftest --exitfirst --verbose --capture=no trials/test_$*.py

clean:
	rm -rf .venv cusum-demo

# Each stamp file stands for the extras that one target needs.
.venv/.designer: EXTRAS = designer
.venv/.test: EXTRAS = designer,cluster,test
.venv/.lint: EXTRAS = designer,cluster,lint
.venv/.benchmarks: EXTRAS = designer,cluster,benchmarks
.venv/.designer .venv/.test .venv/.lint .venv/.benchmarks: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$(EXTRAS)]"
	touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
