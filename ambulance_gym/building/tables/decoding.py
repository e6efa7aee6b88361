"""A file's bytes as text."""

import codecs
import io
import re
from collections.abc import Callable

from ambulance_gym.errors import InputError, shown

# Tried on a header that is not Unicode. Statistics of letters mislead where most cells are numbers.
OTHER_ENCODINGS = ("cp932", "gb18030", "cp949", "cp950", "euc_jp", "cp1251", "koi8_r", "cp1253")
REMEDY = "if its letters are wrong, name its encoding with --encoding"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


def _refused(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    found = error.object[error.start : error.end]
    raise InputError(f"has the bytes {shown(found)}, which its --encoding has no letter for")


codecs.register_error("ambulance_gym.cp1252", _as_windows_1252)
codecs.register_error("ambulance_gym.refused", _refused)


def check_encoding(name: str) -> None:
    try:
        io.TextIOWrapper(io.BytesIO(b"time"), name, "ambulance_gym.cp1252").read()
    except UnicodeError:
        pass
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"unknown encoding {shown(name)}; write one such as shift_jis, gbk or cp1251"
        ) from None


def decoded(
    file: io.BufferedReader, named: str | None, is_name: Callable[[str], bool]
) -> tuple[io.TextIOWrapper, str]:
    """The text, and any doubt of its encoding. Unicode shows itself, whatever is `named`."""
    start, doubt, errors = file.peek(), "", "replace"
    is_utf_8 = "\ufffd" not in start.decode("utf-8", "replace")[:-1]
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif start.strip(b"\0") and not any(start[1::4] + start[2::4]):
        encoding = "utf-32-be" if start[0] == 0 else "utf-32-le"
    elif start.count(0) > 0.6 * len(start) and not named:
        raise InputError("is not text: it is full of zero bytes")
    elif 0.3 * len(start) < start.count(0) <= 0.6 * len(start):
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    elif named and (start.isascii() or not is_utf_8):
        encoding, errors = named, "ambulance_gym.refused"
    elif not is_utf_8 and (encoding := _by_its_names(start, is_name)):
        doubt = f"is not UTF-8, and was read as {encoding}; {REMEDY}"
    else:
        encoding, errors = "utf-8-sig", "ambulance_gym.cp1252"
        if not is_utf_8 or b"\x1b$" in start:
            doubt = f"is not UTF-8, and was read as Windows-1252; {REMEDY}"
    return io.TextIOWrapper(file, encoding, errors, newline=""), doubt


def _by_its_names(start: bytes, is_name: Callable[[str], bool]) -> str:
    """The encoding in which the first lines have clearly most known names, or ""."""

    def known(encoding: str) -> int:
        cells = set(re.split('[,;\t|\r\n"]', start[:2_000].decode(encoding, "replace")))
        return sum(is_name(cell) for cell in cells if not re.search("[a-zA-Z]", cell))

    best = max(OTHER_ENCODINGS, key=known)
    return best if known(best) >= known("cp1252") + 2 else ""
