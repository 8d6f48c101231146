"""Works out how a text file is encoded."""

import codecs
import re
from itertools import islice
from pathlib import Path

from simstudy.base.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
WESTERN = "cp1252"
CODE_PAGES = [WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "mac_roman"]
CHUNK_BYTES = 1 << 20
SAMPLE_LINES = 500


def find_encoding(path: Path, declared: str | None) -> tuple[str, list[str]]:
    """The encoding, and a note if it is a guess."""
    with path.open("rb") as file:
        start = file.read(4096)
    marked = next((name for mark, name in BYTE_ORDER_MARKS.items() if start.startswith(mark)), None)
    known = declared or marked or _unmarked_utf16(start)
    if known is None and any(byte < 9 for byte in start):
        raise InputError(
            "The file is neither text nor a known data format: it holds zero bytes or other control "
            "characters. Save it as CSV, Excel, Parquet, Stata, SPSS or SAS."
        )
    encoding = known or "utf-8"
    bad_line = _first_undecodable_line(path, encoding)
    if bad_line is None:
        return encoding, []
    if known is None:
        code_page, example = _guess_code_page(path)
        if code_page and _first_undecodable_line(path, code_page) is None:
            note = f"The file is read in code page {code_page} ('{example}'); encoding= sets another."
            return code_page, [note]
    raise InputError(
        f"Line {bad_line} is not valid {encoding}: the file is damaged, mixes encodings or has another one. "
        "Save it as UTF-8, or name its encoding with encoding=, such as encoding=cp1252."
    )


def _unmarked_utf16(start: bytes) -> str | None:
    # Digits and separators leave every second byte zero.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _first_undecodable_line(path: Path, encoding: str) -> int | None:
    try:
        with path.open(encoding=encoding, newline="") as file:
            while file.read(CHUNK_BYTES):
                pass
    except UnicodeDecodeError:
        with path.open(encoding=encoding, errors="replace") as file:
            return next((number for number, line in enumerate(file, 1) if "\ufffd" in line), 1)
    except UnicodeError:  # utf-16 without its byte-order mark
        return 1
    return None


def _guess_code_page(path: Path) -> tuple[str | None, str]:
    """The likeliest code page, and a word by which the user can check it."""
    from charset_normalizer import from_bytes

    with path.open(encoding="latin-1") as file:
        lines = list(islice((line for line in file if not line.isascii()), SAMPLE_LINES))
    if any(_is_utf8(line.encode("latin-1")) for line in lines):
        return None, ""
    # Numbers say nothing about the language and would drown the few words that do.
    cells = "".join(lines).translate(dict.fromkeys(map(ord, ',;\t"'), "\n")).split("\n")
    words = [cell.encode("latin-1") for cell in dict.fromkeys(cells) if not cell.isascii()]
    candidates = from_bytes(b" ".join(words), cp_isolation=CODE_PAGES, threshold=1.0)
    best = candidates.best()
    if best is None:
        return None, ""
    code_page = WESTERN if _looks_western(words) else best.encoding
    return code_page, words[0].decode(code_page, errors="replace").strip()[:40]


def _looks_western(words: list[bytes]) -> bool:
    """A few short words are too little for a statistical guess, so the commonest code page comes first."""
    text = b"".join(words).decode(WESTERN, errors="replace")
    foreign = [character for character in text if not character.isascii()]
    western = set("àáâãäåæçèéêëìíîïñòóôõöøùúûüßœµμ°±²³½€£§–—‘’“”«»…×®\xa0")
    has_long_run = re.search(r"[^\x00-\x7f]{4}", b" ".join(words).decode("latin-1"))
    return not has_long_run and all(character.lower() in western for character in foreign)


def _is_utf8(line: bytes) -> bool:
    try:
        line.decode()
    except UnicodeDecodeError:
        return False
    return True
