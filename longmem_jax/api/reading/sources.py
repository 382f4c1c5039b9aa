"""From a path or standard input to text."""

import codecs
import os
import re
import sys
from pathlib import Path
from typing import Any

from longmem_jax.errors import DataError, OptionError

MAX_BYTES = 2**29
Row = tuple[int, list[str]]
"""A line number and the cells on that line."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def load(path: Any) -> tuple[bytes, str]:
    """Return the content of a path, of "-" for standard input or of an open file, and its name."""
    if not isinstance(path, str | os.PathLike) and not hasattr(path, "read"):
        raise OptionError(f"Cannot read a {type(path).__name__}; give a path or an open file.")
    stream = getattr(sys.stdin, "buffer", sys.stdin) if path == "-" else path
    name = "standard input" if path == "-" else "the file" if hasattr(path, "read") else str(path)
    try:
        if hasattr(stream, "read"):
            content = stream.read(MAX_BYTES + 1)
        else:
            require_small(Path(path).stat().st_size, name)
            with Path(path).open("rb") as file:
                content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise DataError(f"Cannot read {name}: {error.strerror}. Check the path.") from None
    require_small(len(content), name)
    return content.encode() if isinstance(content, str) else content, name


def require_small(size: int, name: str) -> None:
    """Refuse a file that is too large to read."""
    if size > MAX_BYTES:
        raise DataError(
            f"{name} holds more than the limit of {MAX_BYTES // 2**20} MiB; keep only the columns "
            "you need."
        )


def decode(content: bytes, name: str, encoding: str | None) -> str:
    """Return the text. A wrong guess at a code page can spoil only names, never numbers."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(f"{name} is an old or encrypted Excel file; save it as xlsx or CSV.")
    try:
        text = content.decode(encoding or _encoding(content))
    except LookupError:
        raise OptionError(f"Unknown encoding {encoding!r}; give one such as 'cp1252'.") from None
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise DataError(
            f"{name} is not text{f' in {encoding}' if encoding else ''}; save it as CSV or xlsx, "
            "or name its encoding with --encoding."
        )
    return text.replace("\ufeff", "").rstrip("\x1a")


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        content.decode()
        return "utf-8"
    except UnicodeDecodeError:
        pass
    # Detection is poor on a few accents, so it is kept for scripts with whole foreign words.
    if foreign := re.findall(rb"[^\r\n]{0,40}[\x80-\xff]{3}[^\r\n]{0,200}", content[:100_000]):
        import charset_normalizer

        pages = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
        if best := charset_normalizer.from_bytes(b"\n".join(foreign), cp_isolation=pages).best():
            return best.encoding
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", content) else "cp1252"
