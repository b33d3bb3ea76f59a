import doctest
import inspect
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest
import sage.all
from sage.repl.preparse import preparse

import sage_bellsos

PROJECT = Path(__file__).parent.parent


def test_no_name_of_sage_is_shadowed():
    assert not set(sage_bellsos.__all__) & set(dir(sage.all))


def test_public_names_have_examples():
    for name in set(sage_bellsos.__all__) - {"limits"}:
        found = getattr(sage_bellsos, name)
        members = [getattr(found, n) for n in found.__all__] if inspect.ismodule(found) else [found]
        assert all("sage: " in member.__doc__ for member in members), name


def test_the_example_in_the_readme():
    readme = (PROJECT / "README.md").read_text(encoding="utf-8")
    (block,) = [part for part in readme.split("```") if part.startswith("\nsage: ")]
    test = doctest.DocTestParser().get_doctest(
        block.replace("sage: ", ">>> "), dict(vars(sage.all)), "README", None, 0
    )
    for example in test.examples:
        if "may differ" in example.source:  # then only the first line has to agree
            example.want = example.want.partition("\n")[0] + "\n...\n"
            example.options[doctest.ELLIPSIS] = True
        example.source = preparse(example.source.strip()) + "\n"
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted and not failed


@pytest.mark.slow
def test_the_comparison_with_chsh_in_the_readme():
    tailored = float(sage_bellsos.tailor([3, 0, 0, 4]).visibility())
    chsh = (1 + (24 / 25) ** 2) ** -0.5  # the Horodeckis' formula, at concurrence 24/25
    for page in "README.md", "doc/index.rst":
        text = (PROJECT / page).read_text(encoding="utf-8")
        assert f"visibility of {tailored:.3f}" in text and f"only {chsh:.3f}" in text


@pytest.fixture
def spaced(tmp_path):
    """A copy of the project's sources, at a path with a space."""
    built = shutil.ignore_patterns(
        *(".venv*", ".git*", ".*_cache", ".ipynb*", "*.ipynb", "*.sage.py", "__pycache__"),
        *("*.egg-info", "PKG-INFO", "setup.cfg", "build", "_build", "dist"),
    )
    return shutil.copytree(PROJECT, tmp_path / "a b", ignore=built)


def test_the_source_distribution_is_complete(spaced):
    folders = ".ci", "benchmarks", "doc", "examples", "sage_bellsos", "tests", "tools"
    files = [path for folder in folders for path in (spaced / folder).rglob("*") if path.is_file()]
    wanted = {str(path.relative_to(spaced)) for path in files}
    code = "from setuptools.build_meta import build_sdist; build_sdist('dist')"
    subprocess.run([sys.executable, "-c", code], cwd=spaced, check=True, capture_output=True)
    (archive,) = (spaced / "dist").iterdir()
    with tarfile.open(archive) as file:
        found = {name.partition("/")[2] for name in file.getnames()}
    assert wanted | {"Makefile", "LICENSE", "CITATION.cff", "_sage_bellsos_check.py"} <= found


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_make_works_at_a_path_with_a_space(spaced):
    (spaced / ".venv/bin").mkdir(parents=True)
    (spaced / ".venv/bin/python").symlink_to(shutil.which("echo"))  # so nothing is installed
    run = subprocess.run(["make", "-s", "demo"], cwd=spaced, capture_output=True, text=True)
    assert run.returncode == 0 and run.stdout.endswith("examples/demo.py\n")


def test_scripts_are_mended_at_a_path_with_a_space(tmp_path):
    folder = tmp_path / "a b"
    folder.mkdir()
    (folder / "python").symlink_to(Path(sys.executable).resolve())
    script = folder / "sage-eval"
    script.write_text(f"#!{folder}/python\nimport sys; print(sys.argv[1])\n")
    script.chmod(0o755)
    subprocess.run([folder / "python", PROJECT / "tools/mend_scripts.py"], check=True)
    assert subprocess.check_output([script, "c d"], text=True) == "c d\n"


def test_the_command_needs_no_sage():
    code = "from _sage_bellsos_check import main; main()"
    good, bad = (
        subprocess.run(
            [sys.executable, "-ES", "-c", code, path], cwd=PROJECT, capture_output=True, text=True
        )
        for path in ("tests/data/version_1.json", "README.md")
    )
    assert good.returncode == 0 and good.stdout.startswith("Proved")
    assert bad.returncode == 1 and bad.stderr.startswith("NOT PROVED")


def test_importing_loads_no_solver_and_no_plotting():
    code = "import sys, sage_bellsos; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    ).stdout.split()
    assert "sage_bellsos.tailoring.tailor" in loaded
    assert not {"cvxpy", "matplotlib", "scipy.optimize", "scipy.sparse", "scipy.linalg"} & set(
        loaded
    )
