"""The one place where users' files are decoded, and written atomically."""

import codecs
import os
import re
import secrets
import shutil
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from knitdrive._errors import InputError

StrPath = str | os.PathLike[str]
MEGABYTE = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: StrPath, max_bytes: int = MEGABYTE) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1251, with plain newlines."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}.") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes // MEGABYTE} MB.")
    text = _decode(data, path).lstrip("\ufeff").removesuffix("\x1a")
    if "\0" in text:
        raise InputError(f"{path}: not a text file.")
    # Composed, so that two spellings of "й" in a name are the same name.
    return unicodedata.normalize("NFC", re.sub(r"\r+\n|\r", "\n", text))


def _decode(data: bytes, path: StrPath) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data.count(0) > len(data) // 8:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if encoding == "utf-8" and _is_windows_1251(data):
        return data.decode("cp1251")
    raise InputError(
        f"{path}, line {line}: the text is not UTF-8, UTF-16 or Windows-1251. Save it as UTF-8."
    )


def _is_windows_1251(data: bytes) -> bool:
    """As against UTF-8 with a few damaged bytes, or a Western code page."""
    as_utf8, text = (data.decode(each, errors="replace") for each in ("utf-8", "cp1251"))
    if "\ufffd" in text or 2 * as_utf8.count("\ufffd") < len(re.findall(r"[^\0-~]", as_utf8)):
        return False
    # Western text read as Cyrillic gives Latin words with a few Cyrillic letters in them.
    words = "".join(word for word in re.findall(r"[^\W\d_]+", text) if not word.isascii())
    return 2 * sum(map(str.isascii, words)) <= len(words)


@contextmanager
def open_atomic(path: StrPath) -> Iterator[TextIO]:
    """A UTF-8 file that replaces `path` only once it is complete and on disk."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".knitdrive-{secrets.token_hex(6)}.tmp"
    try:
        if Path(path).exists() and not Path(path).is_file():
            # Renaming would replace a pipe or a device such as /dev/null.
            with Path(path).open("w", encoding="utf-8", newline="") as file:
                yield file
            return
        try:
            with draft.open("x", encoding="utf-8", newline="") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}.") from None


def write_text(path: StrPath, text: str) -> None:
    """Write a file atomically."""
    with open_atomic(path) as file:
        file.write(text)


def check_output(path: StrPath | None, *inputs: StrPath | None) -> None:
    """Refuse, before the work is done, an output that has no folder or is one of the inputs."""
    if path is None:
        return
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{path}: this is a folder. Give a file name.")
    if not target.absolute().parent.is_dir():
        raise InputError(f"{path}: the folder {target.parent} does not exist.")
    for source in inputs:
        if source is not None and Path(source).resolve() == target.resolve():
            raise InputError(f"{path}: this command uses that file already. Choose another name.")
