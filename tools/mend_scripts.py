"""
Make Sage's scripts start in a virtual environment whose path holds a space.

    .venv/bin/python tools/mend_scripts.py

pip writes that path into each script's first line, where the system cuts it at the space.
"""

import os
import shlex
import sys
from pathlib import Path

folder = Path(sys.executable).parent
# The shell reads this as a command, and Python as a string.
start = f"#!/bin/sh\n'''exec' {shlex.quote(sys.executable)} \"$0\" \"$@\"\n' '''\n"
for script in folder.glob("sage*") if " " in str(folder) else ():
    first, _, rest = script.read_bytes().partition(b"\n")
    if first.startswith(b"#!" + os.fsencode(folder / "python")):
        script.write_bytes(os.fsencode(start) + rest)
