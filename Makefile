PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo ros-demo test lint docs

demo: $(VENV)/.base
	$(BIN)/dual-mode-dwa run maze

ros-demo: $(VENV)/.ros
	$(BIN)/dual-mode-dwa ros-demo

test: $(VENV)/.test
	$(BIN)/python -m pytest

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.base
	$(BIN)/dual-mode-dwa parameters --out docs/parameters.md

$(VENV)/.base: setup.py
	@echo "Setting up $(VENV): a minute or two, once."
	$(PYTHON) -m venv $(VENV)
	touch $(VENV)/COLCON_IGNORE
	$(INSTALL) --use-pep517 --editable .
	touch $@

$(VENV)/.ros $(VENV)/.lint: $(VENV)/.%: $(VENV)/.base
	$(INSTALL) --use-pep517 --editable '.[$*]'
	touch $@

$(VENV)/.test: $(VENV)/.base
	$(INSTALL) --use-pep517 --editable '.[test,mujoco,bags]'
	$(INSTALL) --use-pep517 --editable '.[ros-test]' || echo "No ROS wheels here: their tests will skip."
	touch $@
