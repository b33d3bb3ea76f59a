# Every target sets up what it needs; Python 3.11 or later and make are enough.
PYTHON ?= python3
# Relative, since the folder's own path may hold spaces.
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: demo test test-slow test-sagemath test-conda test-install lint sage doc notebook notebooks bench

.venv/.installed: setup.py
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[passagemath]'
	$(BIN)/python tools/mend_scripts.py
	$(BIN)/python -m compileall -q sage_bellsos
	touch $@

.venv/.with-%: .venv/.installed
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

.PRECIOUS: .venv/.with-%

demo: .venv/.installed
	@$(BIN)/python examples/demo.py

sage: .venv/.installed
	$(BIN)/sage

# Two processes of one thread each, since the matrices are too small to share among threads.
test: export OMP_NUM_THREADS = 1
test: .venv/.with-test
	$(BIN)/python -m sage.doctest -p 2 --force-lib --warn-long 0 sage_bellsos doc/*.rst
	$(BIN)/python -m pytest -n 2

test-slow: .venv/.with-test
	$(BIN)/python -m pytest -m slow

test-sagemath:
	bash .ci/test-sagemath

test-conda:
	bash .ci/test-conda

test-install: .venv/.installed
	bash .ci/test-install

lint: .venv/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

doc: .venv/.with-doc
	$(BIN)/python -m sphinx -W --keep-going -q -b html doc doc/_build/html
	@# The pages load nothing from the network, so their mathematics shows offline.
	test -s doc/_build/html/_static/mathjax/tex-chtml.js
	! grep -lE '(src|stylesheet"[^>]*href)="(https?:)?//' doc/_build/html/*.html

# The notebooks are kept as text; these targets turn them into .ipynb files.
NOTEBOOKS := $(patsubst %.md,%.ipynb,$(wildcard examples/*.md))

examples/%.ipynb: examples/%.md | .venv/.with-notebook
	$(BIN)/jupytext --quiet --to ipynb $<

notebook: $(NOTEBOOKS) .venv/.with-notebook
	$(BIN)/jupyter notebook examples

notebooks: $(NOTEBOOKS) .venv/.with-notebook
	$(BIN)/jupyter nbconvert --execute --to html --output-dir build/notebooks $(NOTEBOOKS)
	@# Certificates are typeset, and nothing was written to standard error.
	grep -qF 'begin{aligned}' build/notebooks/1_the_paper.html
	! grep -lF 'jupyter.stderr">' build/notebooks/*.html

.venv-peers/.installed: benchmarks/peers.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --requirement $<
	touch $@

bench: .venv/.installed .venv-peers/.installed
	$(BIN)/python benchmarks/run.py $(ONLY)
