"""The command ``sage-bellsos-check``. It lies outside the package, whose import would load Sage."""

import runpy
import sys
from importlib.util import find_spec
from pathlib import Path


def main() -> None:
    package = find_spec("sage_bellsos")
    assert package and package.origin
    sys.exit(runpy.run_path(str(Path(package.origin).with_name("check.py")))["main"]())
