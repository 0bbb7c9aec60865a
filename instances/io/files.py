"""Reading and writing bytes, text and JSON: the one place that decodes, and that replaces a file."""

import codecs
import json
import os
import re
import secrets
import shutil
import stat
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

from instances.errors import InputError, show
from instances.schema import limits

PathLike = str | os.PathLike[str]

_MARKS = (  # UTF-32 comes first, as its mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_COMMITTED = ".ppsfp-committed"
_UTF8_ACCENT = re.compile(rb"\xc3[\x80-\xbf]")
_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[\[\]{}]', re.DOTALL)


def names_folder(path: PathLike) -> bool:
    """Whether the path is a folder, or ends in a slash to ask for one."""
    return os.fspath(path).endswith(("/", os.sep)) or os.path.isdir(path)


def read_bytes(path: PathLike) -> bytes:
    """The whole of a file that is neither empty nor too large."""
    try:
        with open(path, "rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {reason_for(error)}") from None
    if len(data) > limits.FILE_BYTES:
        raise InputError(f"{path}: the file is larger than the limit of {limits.FILE_BYTES // 2**20} MiB")
    if not data:
        raise InputError(f"{path}: the file is empty")
    return data


def read_text(path: PathLike) -> str:
    """A file in UTF-8, UTF-16 or Windows-1252, with every line end as a newline."""
    return decoded(read_bytes(path), path)


def decoded(data: bytes, path: PathLike) -> str:
    """The same, from the file's bytes."""
    for encoding in _encodings(data):
        with suppress(UnicodeDecodeError):
            text = data.decode(encoding).lstrip("\ufeff")
            break
    else:
        raise InputError(f"{path}: the file is cut off, or is not text in UTF-8, UTF-16 or Windows-1252")
    if encoding == "cp1252" and _UTF8_ACCENT.search(data):
        line = data.decode(errors="replace").partition("\ufffd")[0].count("\n") + 1
        raise InputError(f"{path}: line {line}: is not UTF-8, though other lines are; save the file in one encoding")
    if "\0" in text:
        raise InputError(f"{path}: the file is not text")
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    if data[:200].count(0) * 8 > len(data[:200]):  # UTF-16 with no mark: the zero is the high byte of a Latin letter
        return ("utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le",)
    return ("utf-8", "cp1252")


def read_json(path: PathLike) -> Any:
    """A JSON document. A key given twice is refused, since one of its values would be lost."""
    return parsed_json(read_text(path), path)


def parsed_json(text: str, path: PathLike) -> Any:
    """The same, from the file's text."""
    if sum(map(text.count, ",[{")) > limits.VALUES:
        raise InputError(f"{path}: the file holds more values than the limit of {limits.VALUES:,}")
    depth = 0
    for token in _STRING_OR_BRACKET.finditer(text):
        first = text[token.start()]
        depth += (first in "[{") - (first in "]}")
        if depth > limits.NESTING:
            line = text.count("\n", 0, token.start()) + 1
            raise InputError(f"{path}: line {line}: nested deeper than the limit of {limits.NESTING}")

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        row = dict(pairs)
        if len(row) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            values = " and as ".join([show(value) for other, value in pairs if other == key][:2])
            raise InputError(f"{path}: the key {show(key)} is given twice in one object, as {values}")
        return row

    try:
        return json.loads(text, object_pairs_hook=without_repeats, parse_int=_whole_number)
    except json.JSONDecodeError as error:
        cut_off = depth > 0 and ("\n" not in text[error.pos :].strip()) and not text.rstrip().endswith("}")
        cause = "the file is cut off" if cut_off else f"not valid JSON: {error.msg}"
        raise InputError(f"{path}: line {error.lineno}, column {error.colno}: {cause}") from None


def _whole_number(digits: str) -> int | float:
    return int(digits) if len(digits) < 100 else float(digits)  # int() refuses thousands of digits


def check_writable(path: PathLike) -> None:
    """Refuse, before any work is done, a file that could not be written. A path ending in a slash is a folder."""
    try:
        if is_stream(path):
            return
        target = Path(os.path.realpath(path))
        if os.fspath(path).endswith(("/", os.sep)):
            folder = next(folder for folder in (target, *target.parents) if folder.exists())
        elif target.is_dir():
            raise IsADirectoryError("it is a folder")
        elif target.exists() and not os.access(target, os.W_OK):
            raise PermissionError("it is read-only")
        elif not (folder := target.parent).exists():
            raise FileNotFoundError(f"there is no folder {Path(path).parent}")
        probe = _scratch(folder)
        probe.touch(exist_ok=False)
        probe.unlink()
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be written: {reason_for(error)}") from None


def write_atomically(path: PathLike, data: str | bytes) -> None:
    """Replace a file whole or not at all. Text is written as UTF-8."""
    content = data.encode(errors="backslashreplace") if isinstance(data, str) else data
    target = Path(os.path.realpath(path))  # through a link, not over it
    scratch = _scratch(target.parent)
    try:
        if is_stream(path):
            Path(path).write_bytes(content)
            return
        _write_new(scratch, content, like=target)
        os.replace(scratch, target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {reason_for(error)}") from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_together(folder: PathLike, texts: Mapping[str, str]) -> None:
    """Replace several files of a folder, by name: all of them or none. Its other files stay.

    They are written in a scratch folder, and one rename of that commits them. If the process dies before they have all
    been moved out of it, `files_of` reads them where they are, and the next writer finishes the move.
    """
    home = Path(folder)
    scratch, new = _scratch(home), not home.exists()
    try:
        scratch.mkdir(parents=True)
        _move_in(home)
        for name, text in texts.items():
            _write_new(scratch / name, text.encode(errors="backslashreplace"), like=home / name)
        scratch.rename(home / _COMMITTED)
        _move_in(home)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {reason_for(error)}") from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        with suppress(OSError):
            if new:
                home.rmdir()  # which succeeds only if nothing was written


def files_of(folder: PathLike) -> list[Path]:
    """A folder's files, as the last `write_together` that was committed left them."""
    paths = chain(Path(folder).iterdir(), Path(folder, _COMMITTED).glob("*"))
    return [path for _, path in sorted({path.name: path for path in paths}.items())]


def _move_in(home: Path) -> None:
    if (committed := home / _COMMITTED).is_dir():
        for path in list(committed.iterdir()):
            if (target := home / path.name).is_symlink():  # it may lead to another disk
                write_atomically(target, path.read_bytes())
                path.unlink()
            else:
                os.replace(path, target)
        committed.rmdir()


def _write_new(path: Path, content: bytes, like: Path) -> None:
    with open(path, "xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    if like.is_file():
        shutil.copymode(like, path)


def is_stream(path: PathLike) -> bool:
    """A pipe or a device such as /dev/null is written to, never replaced."""
    return os.path.exists(path) and stat.S_IFMT(os.stat(path).st_mode) in (stat.S_IFCHR, stat.S_IFIFO)


def _scratch(folder: Path) -> Path:
    return folder / f".ppsfp-{secrets.token_hex(6)}.tmp"


def reason_for(error: Exception) -> str:
    reason = getattr(error, "strerror", None) or str(error)
    return reason[:1].lower() + reason[1:]


def json_text(document: dict[str, Any]) -> str:
    """JSON with a line for each row of a table, so that files read and diff well."""

    def inline(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False, allow_nan=False)

    def block(value: Any) -> str:
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return "[\n" + ",\n".join(f"  {inline(row)}" for row in value) + "\n ]"
        return inline(value)

    return "{\n" + ",\n".join(f" {inline(key)}: {block(value)}" for key, value in document.items()) + "\n}\n"
