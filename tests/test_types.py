import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

PROJECT = Path(__file__).parent.parent
PLANTED = PROJECT / "tests/data/planted_type_errors.py"


@pytest.mark.skipif(not find_spec("mypy"), reason="needs mypy")
def test_mypy_reports_each_planted_error_and_no_other():
    lines = enumerate(PLANTED.read_text().splitlines(), 1)
    planted = {(n, code) for n, line in lines for code in re.findall(r"# planted: (\S+)", line)}
    command = [sys.executable, "-m", "mypy", PLANTED]
    run = subprocess.run(command, cwd=PROJECT, capture_output=True, text=True)
    reported = re.findall(rf"{PLANTED.name}:(\d+): error: .*\[(\S+)\]$", run.stdout, re.MULTILINE)
    assert planted and {(int(n), code) for n, code in reported} == planted, run.stdout + run.stderr
