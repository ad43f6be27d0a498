"""Run notebooks and save them with small, still outputs that read well on GitHub.

    python tools/refresh_notebooks.py [PATH...]

With no path it refreshes all of tutorials/ and notebooks/. A notebook that fails is left as it was.
A cell that is meant to fail carries the tag `raises-exception`.
"""

import argparse
import base64
import io
import os
import re
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbformat import NotebookNode
from PIL import Image

from shift_nb.files import write_atomically

ROOT = Path(__file__).resolve().parent.parent
FOLDERS = (ROOT / "tutorials", ROOT / "notebooks")
WIDGET = "application/vnd.jupyter.widget-view+json"
# What reaches stderr only when the machine is slow: tqdm's bars, and a notice from Matplotlib.
PROGRESS = re.compile(r"\r *\d+%\|[^\]\r\n]*\]|Matplotlib is building the font cache.*")
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


def find(paths: list[Path] | tuple[Path, ...] = FOLDERS) -> list[Path]:
    """The notebooks among `paths` and directly inside them."""
    return [
        notebook
        for path in paths
        for notebook in (sorted(path.glob("*.ipynb")) if path.is_dir() else [path])
    ]


def execute(notebook: NotebookNode, folder: Path) -> None:
    """Run every cell in a new kernel, which draws inline whatever back end this process uses."""
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    client = NotebookClient(
        notebook,
        kernel_name="python3",
        timeout=1800,
        # The defaults, 60 s to start and 4 s for late output, are too short on a busy machine.
        startup_timeout=300,
        iopub_timeout=60,
        record_timing=False,
        store_widget_state=False,
    )
    client.execute(cwd=str(folder), env=environment | {"TQDM_DISABLE": "1"})


def stderr_text(outputs: list[NotebookNode]) -> str:
    """What a cell wrote to stderr, apart from reports of progress."""
    text = "".join(output.text for output in outputs if output.get("name") == "stderr")
    return PROGRESS.sub("", text).strip()


def is_live(data: dict[str, str]) -> bool:
    """Whether an output needs a kernel or a script, neither of which GitHub runs."""
    return WIDGET in data or bool(
        re.search("<script|<iframe|shift-nb-stand-in", data.get("text/html", ""))
    )


def shrink(png: str) -> str:
    """The picture with a palette, which suits plots and takes about a third of the bytes."""
    picture = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGBA")
    on_white = Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture)
    small = io.BytesIO()
    on_white.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(
        small, "PNG", optimize=True
    )
    return base64.b64encode(small.getvalue()).decode()


def anonymous(text: str) -> str:
    """The text without what differs between machines and runs: folders and addresses."""
    text = re.sub(r"\S*ipykernel_\d+\S*\.py:\d+: ", "", text)
    for folder in (sys.prefix, ROOT):
        text = text.replace(f"{folder}{os.sep}", "")
    return re.sub(r" at 0x[0-9a-fA-F]+", "", text)


def still(output: NotebookNode) -> NotebookNode | None:
    """The output as it is saved, or None for one that is not, such as a progress bar."""
    if output.output_type == "stream":
        output.text = anonymous(re.sub(r"\r[^\n]*\n?", "", output.text.replace("\r\n", "\n")))
        return output if output.text.strip() else None
    if output.output_type == "error":
        output.traceback = [anonymous(line) for line in output.traceback]
        return output
    data = output.data
    if is_live(data):
        if "image/png" not in data:
            return None
        data.pop(WIDGET, None)
        data.pop("text/html", None)
        data["text/plain"] = "A still picture. Run the cell to see it move."
    if "image/png" in data:
        data["image/png"] = shrink(data["image/png"])
    if "text/plain" in data:
        data["text/plain"] = anonymous(data["text/plain"])
    return output if any(data.values()) else None


def joined(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """The outputs with printed text in one piece, wherever the kernel happened to split it."""
    whole: list[NotebookNode] = []
    for output in outputs:
        if whole and output.output_type == "stream" and whole[-1].get("name") == output.name:
            whole[-1].text += output.text
        else:
            whole.append(output)
    return whole


def tidy(notebook: NotebookNode) -> None:
    notebook.metadata = nbformat.from_dict(METADATA)
    for cell in notebook.cells:
        cell.metadata = {key: cell.metadata[key] for key in ("tags",) if cell.metadata.get(key)}
        if cell.cell_type == "code":
            cell.outputs = [kept for output in joined(cell.outputs) if (kept := still(output))]


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    execute(notebook, path.parent)
    tidy(notebook)
    nbformat.validate(notebook)
    write_atomically(path, nbformat.writes(notebook) + "\n")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("paths", nargs="*", type=Path, default=FOLDERS, metavar="PATH")
    failed = False
    for path in find(parser.parse_args().paths):
        try:
            refresh(path)
        except (CellExecutionError, OSError) as error:
            print(f"{path} is unchanged.\n{error}", file=sys.stderr)
            failed = True
        else:
            print(f"{path.name}: {path.stat().st_size // 1000} kB")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
