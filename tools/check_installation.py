"""Install the project in new environments outside the checkout, and use it in each.

    python tools/check_installation.py [wheel] [git] [binder] [colab] [lowest] [fallback]

This needs the package index and takes several minutes. `git` installs the last commit.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
REFRESH = ROOT / "tools" / "refresh_notebooks.py"
# What Jupyter itself brings, on Binder as on a laptop.
KERNEL = ("ipykernel", "nbclient")
TEST_TOOLS = "hatchling hypothesis notebook playwright psutil pytest pytest-xdist scipy"
# Colab's runtime in August 2026. It breaks if IPython, ipywidgets or llvmlite is upgraded.
COLAB = (
    "ipython==7.34.0 ipykernel==6.17.1 ipywidgets==7.7.1 traitlets==5.7.1 llvmlite==0.44.0 "
    "numba==0.61.2 matplotlib==3.10.0"
)
COLAB_TESTS = (
    "tests/notebook/test_magics.py tests/notebook/test_kernel.py tests/api/test_engine_choice.py "
    "tests/engine/test_conformance.py tests/views"
)
BESIDE_NUMBA = """
import numba, shift_nb
twice = numba.njit(lambda x: 2 * x)
assert twice(1) == 2
model = shift_nb.compile_model(
    "type A { output continuous number x; flow default { x' = 2 } } global A a := create(A);"
)
assert abs(shift_nb.World(model, engine="native").run(3).globals["a"].x - 6) < 1e-9
assert twice(1.5) == 3
"""


class Environment:
    """A new virtual environment, with an empty folder to work in."""

    def __init__(self, folder: Path, python: str = sys.executable) -> None:
        self.folder = folder
        self.prefix = folder / "venv"
        subprocess.run([python, "-m", "venv", self.prefix], check=True)

    def run(self, program: str, *arguments: str | Path, cwd: Path | None = None) -> None:
        variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        command = [self.prefix / "bin" / program, *arguments]
        subprocess.run(command, cwd=cwd or self.folder, env=variables, check=True)

    def install(self, *arguments: str | Path, cwd: Path | None = None) -> None:
        self.run("python", "-m", "pip", "install", "--quiet", *arguments, cwd=cwd)

    def installed(self) -> set[str]:
        command = [self.prefix / "bin" / "python", "-m", "pip", "freeze"]
        return set(subprocess.check_output(command, text=True).splitlines())

    def build_wheel(self) -> Path:
        self.run("python", "-m", "pip", "wheel", "--quiet", "--no-deps", ROOT)
        return next(self.folder.glob("*.whl"))

    def take_course(self, pattern: str) -> None:
        """The tutorials use the magic, the dashboard and the highway library."""
        self.run("shift-nb", "tutorials", "course")
        notebooks = sorted((self.folder / "course").glob(pattern))
        extension = self.prefix / "share/jupyter/labextensions/shift_nb/static/remoteEntry.js"
        if not notebooks or not extension.exists():
            sys.exit("The installed package lacks its notebooks or its Lab extension.")
        self.install("scipy", "z3-solver")  # the extra `verify`
        self.run("python", REFRESH, *notebooks)


def wheel(folder: Path) -> None:
    environment = Environment(folder)
    environment.install(environment.build_wheel(), *KERNEL)
    environment.take_course("*/*.ipynb")


def git(folder: Path) -> None:
    environment = Environment(folder)
    environment.install(f"git+{ROOT.as_uri()}", *KERNEL)
    environment.take_course("tutorials/*.ipynb")


def binder(folder: Path) -> None:
    """As repo2docker does it: pip runs in the root, and the notebooks are the repository's."""
    wanted = (ROOT / "binder" / "runtime.txt").read_text().strip().replace("-", "")
    python = shutil.which(wanted)
    if not python or subprocess.run([python, "--version"], capture_output=True).returncode:
        print(f"There is no {wanted} on PATH, so this Python stands in for it.")
        python = sys.executable
    environment = Environment(folder, python)
    environment.install(*KERNEL)
    environment.install("-r", "binder/requirements.txt", cwd=ROOT)
    environment.run("python", REFRESH, shutil.copytree(ROOT / "tutorials", folder / "tutorials"))


def colab(folder: Path) -> None:
    """Installed beside Colab's pins, as a user does it: pip is not told to keep them."""
    environment = Environment(folder)
    environment.install(*COLAB.split(), "nbclient", "pytest", "scipy")
    before = environment.installed()
    environment.install(environment.build_wheel())
    if moved := before - environment.installed():
        sys.exit(f"Installing replaced {', '.join(sorted(moved))}.")
    environment.run("python", "-c", BESIDE_NUMBA)
    environment.run("pytest", "-q", *COLAB_TESTS.split(), cwd=ROOT)
    environment.take_course("tutorials/*.ipynb")


def lowest(folder: Path) -> None:
    """The whole suite, with each dependency at its declared bound."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    declared = project["dependencies"] + extras["lab"] + extras["dask"] + extras["verify"]
    pins = [re.sub(">=", "==", requirement, count=1) for requirement in declared]
    # Completion needs IPython 8.18, and JupyterLab 4 needs ipywidgets 8. `colab` tries the older.
    pins = [pin for pin in pins if not pin.startswith(("ipython", "ipywidgets"))]
    pins += ["ipython==8.18.1", "ipywidgets==8.1"]
    environment = Environment(folder)
    environment.install(environment.build_wheel(), *pins, *KERNEL, *TEST_TOOLS.split())
    environment.run("pytest", "-q", "-n", "2", cwd=ROOT)


def fallback(folder: Path) -> None:
    environment = Environment(folder)
    environment.install(environment.build_wheel(), *KERNEL)
    environment.run("python", "-m", "pip", "uninstall", "--quiet", "--yes", "llvmlite")
    environment.take_course("tutorials/*.ipynb")


def main() -> int:
    checks = {check.__name__: check for check in (wheel, git, binder, colab, lowest, fallback)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=list(checks), help=", ".join(checks))
    names = parser.parse_args().names
    if unknown := set(names) - set(checks):
        parser.error(f"no such check: {', '.join(unknown)}")
    failed = []
    for name in names:
        print(f"== {name}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            try:
                checks[name](Path(folder))
            except subprocess.CalledProcessError as error:
                print(error, file=sys.stderr)
                failed.append(name)
    print(f"{len(names) - len(failed)} passed, {len(failed)} failed", *failed)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
