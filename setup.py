import re
from pathlib import Path

from setuptools import find_packages, setup

HERE = Path(__file__).parent
VERSION = re.search(r'__version__ = "(.+)"', (HERE / "sage_bellsos/__init__.py").read_text())[1]

setup(
    name="sage_bellsos",
    version=VERSION,
    description="Design Bell inequalities for a state, and prove things about them exactly",
    long_description=(HERE / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="GPL-2.0-or-later",
    packages=find_packages(include=["sage_bellsos*"]),
    py_modules=["_sage_bellsos_check"],
    entry_points={"console_scripts": ["sage-bellsos-check = _sage_bellsos_check:main"]},
    python_requires=">=3.10",
    # Sage is not listed: it is either there already, or comes with the passagemath extra.
    install_requires=[
        "numpy>=1.22",
        "scipy>=1.9",
        "cvxpy>=1.4",
        "clarabel",
        "cloudpickle>=2",
        "threadpoolctl",
        "PyYAML>=5.1",
    ],
    extras_require={
        "passagemath": ["passagemath-standard>=10.8,<10.9"],
        "dask": ["dask[distributed]"],
        "test": [
            "pytest",
            "pytest-xdist",
            "setuptools",
            "dask[distributed]",
            "qutip",
            "qiskit",
            "pandas",
        ],
        "lint": ["ruff~=0.17.0", "mypy~=2.5.0", "import-linter~=2.18", "types-PyYAML"],
        "doc": ["sphinx", "furo", "sphinx-mathjax-offline"],
        "notebook": ["jupytext", "notebook"],
    },
)
