"""
Install this package into the Sage that runs this script, and leave its numpy and scipy alone.

    sage tools/install_into_sage.py [further arguments for pip]

A plain `pip install` may upgrade them to suit the newest cvxpy, which breaks Sage.
SageMath 10.9 takes options for its own; to pass one to pip, run this with its `python`.
"""

import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

pins = [f"{name}=={version(name)}" for name in ("numpy", "scipy")]
script, *options = sys.argv  # SageMath 10.9 runs a script with the __file__ of its own module
project = str(Path(script).resolve().parent.parent)
sys.exit(subprocess.call([sys.executable, "-m", "pip", "install", project, *pins, *options]))
