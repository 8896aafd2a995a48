# Each target makes its own virtual environment under .venv/. For another interpreter: make PYTHON=python3.12
PYTHON ?= python3

.PHONY: demo test lint bench

demo: .venv/demo/ready
	.venv/demo/bin/irflux demo

test: .venv/dev/ready
	.venv/dev/bin/python -m pytest

lint: .venv/dev/ready
	.venv/dev/bin/ruff check .
	.venv/dev/bin/ruff format --check .
	.venv/dev/bin/mypy

bench: .venv/demo/ready
	.venv/demo/bin/python bench/speed.py
	.venv/demo/bin/python bench/files.py

.venv/dev/ready: EXTRAS = [dev]
.venv/demo/ready .venv/dev/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --disable-pip-version-check --quiet --editable ".$(EXTRAS)"
	touch $@
