"""Decode the text files that users bring, whatever program saved them."""

import codecs
import os
import re
from pathlib import Path
from typing import NamedTuple

MAX_TEXT_BYTES = 16 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it has to be tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "cp950", "cp850")
_SAMPLE_BYTES = 4096
_CONTROL_CHARACTER = re.compile(r"[\x01-\x08\x0e-\x19]")


class TextFileError(ValueError):
    """A file is too large, is not text, or is not in the encoding that was named."""


class DecodedText(NamedTuple):
    """Text with newlines as line feeds, its encoding, and whether that encoding is a guess."""

    text: str
    encoding: str
    guessed: bool


def read_text(
    path: str | os.PathLike[str], encoding: str | None = None, max_bytes: int = MAX_TEXT_BYTES
) -> str:
    """Return a file's text, without a byte-order mark and with every newline as a line feed.

    Raises `TextFileError` if the file is larger than `max_bytes` or cannot be decoded, and
    `OSError` if it cannot be opened. See `decode_text` for how the encoding is found.
    """
    try:
        return decode_text(read_bytes(path, max_bytes), encoding).text
    except TextFileError as error:
        raise TextFileError(f"{path}: {error}") from None


def read_bytes(path: str | os.PathLike[str], max_bytes: int) -> bytes:
    """Return a file's bytes, refusing a file larger than `max_bytes`."""
    with Path(path).open("rb") as file:
        # A pipe reports no size, so the read is capped as well.
        if os.fstat(file.fileno()).st_size <= max_bytes:
            data = file.read(max_bytes + 1)
            if len(data) <= max_bytes:
                return data
    raise TextFileError(f"the file is larger than the limit of {max_bytes / 2**20:.3g} MiB")


def decode_text(data: bytes, encoding: str | None = None) -> DecodedText:
    """Decode by `encoding`, a byte-order mark, UTF-16's zero bytes, UTF-8 or a guessed code page.

    The first of these that applies is used. A wrong guess can only change characters outside
    ASCII, so numbers and keywords are never affected.
    """
    known = encoding or _marked_encoding(data) or ("utf-8" if _is_utf8(data) else None)
    name = known or _likely_code_page(data)
    try:
        text = data.decode(name, errors="strict" if known else "replace")
    except LookupError:
        raise TextFileError(f"encoding {name!r} is unknown; try 'utf-8' or 'cp1252'") from None
    except UnicodeError as error:
        raise TextFileError(f"the file is not in the encoding {name}: {error}") from None
    # Zeros pad fixed-width fields and logs that lost power; DOS programs end with a Ctrl-Z.
    text = text.replace("\0", "").replace("\ufeff", "").rstrip("\x1a")
    sample = text[:_SAMPLE_BYTES]
    if len(_CONTROL_CHARACTER.findall(sample)) > len(sample) / 50:
        raise TextFileError("the file holds binary data, not text")
    return DecodedText(text.replace("\r\n", "\n").replace("\r", "\n"), name, known is None)


def _marked_encoding(data: bytes) -> str | None:
    for mark, name in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return name
    # In UTF-16 every second byte of ASCII text is zero.
    sample = data[:_SAMPLE_BYTES]
    even_zeros, odd_zeros = sample[0::2].count(0), sample[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(sample) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return False
    return True


def _likely_code_page(data: bytes) -> str:
    from charset_normalizer import from_bytes

    # Rows of digits say nothing about the code page and would drown the few lines that do.
    lines = [line for line in data[: 2**20].splitlines() if not line.isascii()]
    matches = list(from_bytes(b"\n".join(lines[:50]), cp_isolation=list(_CODE_PAGES)))
    for match in matches:
        # A few accents fit many code pages equally well; the commonest one wins the tie.
        if "cp1252" in match.could_be_from_charset and match.chaos <= matches[0].chaos + 0.02:
            return "cp1252"
    return matches[0].encoding if matches else "cp1252"
