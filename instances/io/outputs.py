"""The one check, before any work is done, that a command can write its outputs and will lose nothing by it."""

import os
import re
from collections.abc import Iterable
from itertools import combinations
from pathlib import Path

from instances.errors import InputError
from instances.io.documents import storage_of
from instances.io.files import PathLike, check_writable, is_stream, names_folder
from instances.io.sheets.delimited import TABLE_SUFFIXES
from instances.io.sheets.grid import fold
from instances.io.storage import FOLDER_FORMS

_HISTORY = re.compile(r"[0-9]+-(instance|history)\.json")

Paths = Iterable[PathLike | None]


def check_output(path: PathLike, *, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse, before any work is done, a path that no document could be written to, or that is one of the `inputs`."""
    check_paths(inputs, document=path)


def check_paths(
    inputs: Paths, *, document: PathLike | None = None, files: Paths = (), old: PathLike | None = None
) -> None:
    """Refuse an output that cannot be written, or that would replace an input, a user's code or another output.

    `document` may be a folder, and `files` may not. `old` is an input that the document may replace as a whole.
    """
    inputs, outputs = [path for path in inputs if path is not None], [path for path in files if path is not None]
    for path in outputs:
        if names_folder(path):
            raise InputError(f"{path}: cannot be written: it is a folder, and this output is one file")
    if document is not None:
        outputs.append(document)
    for path in outputs:
        check_writable(f"{path}/" if storage_of(path) == "folder" else path)
        if os.path.isfile(path) and os.path.realpath(path).endswith(".py"):
            raise InputError(f"{path}: is Python code, such as a rule or a plug-in, which would be lost")
        others = inputs if old is None or (path is document and _same(path, old)) else [*inputs, old]
        if any(_clash(path, other) for other in others):
            raise InputError(f"{path}: is also an input, or shares a file with one, which would be lost")
    for one, other in combinations(outputs, 2):
        if _clash(one, other) or (_same(one, other) and not is_stream(one)):
            raise InputError(f"{one}: is written twice; give each output a path of its own")


def check_suffix(option: str, path: PathLike | None, *suffixes: str) -> None:
    if path is not None and Path(path).suffix.lower() not in suffixes:
        raise InputError(f"{option} {path}: the name ends in {' or '.join(suffixes)}")


def _clash(one: PathLike, other: PathLike) -> bool:
    """Two folders never clash, as instances, plans and networks have files of different names."""
    file, folder = sorted((one, other), key=names_folder)
    if names_folder(file) or is_stream(file):
        return False
    if not names_folder(folder):
        return _same(file, folder)
    members = [Path(folder, Path(os.path.realpath(file)).name), *Path(folder).glob("*")]
    return any(_same(file, member) for member in members if _belongs_to_folder(member))


def _belongs_to_folder(path: Path) -> bool:
    """Whether a folder of tables or of histories would read or write this file."""
    is_table = any(fold(path.stem) in form.columns for form in FOLDER_FORMS)
    return (is_table and path.suffix.lower() in TABLE_SUFFIXES) or bool(_HISTORY.fullmatch(path.name))


def _same(one: PathLike, other: PathLike) -> bool:
    both_exist = os.path.exists(one) and os.path.exists(other)
    return os.path.samefile(one, other) if both_exist else os.path.realpath(one) == os.path.realpath(other)
