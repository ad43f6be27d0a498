"""The compiler's options, as the magics and the command line both take them.

`magics` and `cli` pass their ArgumentParser, and the options are added to it.
"""

import os
from argparse import ArgumentParser
from pathlib import Path


def add_compiler_options(parser: ArgumentParser) -> None:
    """Add -D, which gives `defines` as a list of pairs, and -I, which gives `include_path`."""
    parser.add_argument(
        "-D",
        dest="defines",
        metavar="NAME[=VALUE]",
        type=_macro,
        action="append",
        default=[],
        help="set a macro, as #define does; with no value, to 1",
    )
    parser.add_argument(
        "-I",
        dest="include_path",
        metavar="FOLDER",
        type=absolute,
        action="append",
        default=[],
        help="search this folder too for #include",
    )


def absolute(path: str) -> Path:
    return Path(os.path.expanduser(path)).absolute()


def _macro(text: str) -> tuple[str, str]:
    name, given, value = text.partition("=")
    return name, value if given else "1"
