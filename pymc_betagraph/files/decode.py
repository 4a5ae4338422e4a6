"""From bytes to text, in chunks of whole lines."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Generator
from typing import NamedTuple

from pymc_betagraph.errors import InputError
from pymc_betagraph.files.unpack import OpenedFile
from pymc_betagraph.tables.caution import Caution
from pymc_betagraph.tables.options import flag

CHUNK_SIZE = 2**22
_SAMPLE_BYTES = 2**22
_LONGEST_LINE = 2**25
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_UNDECODED = re.compile("[\udc80-\udcff]")


class Chunk(NamedTuple):
    """Whole lines of a file, the number of the first, and whether the file ends with them."""

    text: str
    line: int
    last: bool

    def cut(self, position: int) -> tuple[Chunk, Chunk] | None:
        """The lines up to the one with this character, and the others, unless a quote spans it."""
        end = self.text.find("\n", position) + 1
        if not 0 < end < len(self.text) or self.text.count('"', 0, end) % 2:
            return None
        below = self.line + self.text.count("\n", 0, end)
        return Chunk(self.text[:end], self.line, False), Chunk(self.text[end:], below, self.last)


def read_chunks(
    opened: OpenedFile, encoding: str | None, notes: list[str], code_page: str | None = None
) -> Generator[Chunk, None, None]:
    """Decode a text file. Every line end becomes a line feed. `code_page` replaces a guess."""
    stream = io.BufferedReader(opened.stream, _SAMPLE_BYTES)
    if opened.decoded:
        encoding = "utf-8"
    encoding = encoding or _detect_encoding(stream.peek(_SAMPLE_BYTES), notes, code_page)
    try:
        reader = io.TextIOWrapper(stream, encoding, errors="surrogateescape")
    except LookupError:
        raise InputError(f"{flag('encoding', encoding)} is not a known encoding.") from None
    with reader:
        text, line = _read_lines(reader, CHUNK_SIZE, encoding).lstrip("\ufeff"), 1
        while True:
            following = _read_lines(reader, CHUNK_SIZE, encoding)
            # A short rest joins the chunk before it, so that footnotes stay with their table.
            last = len(following) < CHUNK_SIZE
            text = (text + following).rstrip("\0\x1a") if last else text
            _check_decoded(text, line, encoding)
            yield Chunk(text, line, last)
            if last:
                return
            text, line = following, line + text.count("\n")


def _read_lines(reader: io.TextIOWrapper, size: int, encoding: str) -> str:
    try:
        parts = [reader.read(size), reader.readline(_LONGEST_LINE)]
        # A quoted cell may span a few lines.
        quotes = sum(part.count('"') for part in parts)
        while quotes % 2 and len(parts) < 50:
            parts.append(reader.readline(_LONGEST_LINE))
            quotes += parts[-1].count('"')
    except UnicodeError as error:
        raise InputError(
            f"The file is not valid {encoding} text ({error}). Name its encoding with "
            f"{flag('encoding')}."
        ) from None
    if max(map(len, parts[1:])) >= _LONGEST_LINE:
        raise InputError(f"A line has over {_LONGEST_LINE:,} characters, so this is not a table.")
    return "".join(parts)


def _check_decoded(text: str, line: int, encoding: str) -> None:
    undecoded = None if text.isascii() else _UNDECODED.search(text)
    position = undecoded.start() if undecoded else text.find("\0")
    if position >= 0:
        line += text.count("\n", 0, position)
        byte = ord(text[position]) & 0xFF
        raise InputError(
            f"Line {line} has the byte 0x{byte:02X}, which is not {encoding} text. Correct it, or "
            f"name the file's encoding with {flag('encoding')}. If this is not a text file, save "
            "it as CSV, a workbook, Parquet or .npy."
        )


def _detect_encoding(sample: bytes, notes: list[str], code_page: str | None) -> str:
    for mark, encoding in _MARKS.items():
        if sample.startswith(mark):
            return encoding
    # Digits and separators take one byte in two, or in four, of a wide encoding.
    zeros = [sample[k:4096:4].count(0) > len(sample[:4096]) / 12 for k in range(4)]
    if zeros[0] != zeros[3]:
        return f"utf-{32 if zeros[1] and zeros[2] else 16}-{'le' if zeros[3] else 'be'}"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample, len(sample) < _SAMPLE_BYTES)
    except UnicodeDecodeError:
        # A stray byte in UTF-8 is damage to report. A code page would garble every other label.
        text = sample.decode("utf-8", errors="surrogateescape")
        if len(re.findall(r"[^\x00-\x7f]", text)) > 3 * len(_UNDECODED.findall(text)):
            return "utf-8"
        if code_page:
            return code_page
        encoding = _guess_code_page(sample)
        notes.append(_describe_guess(sample, encoding))
        return encoding
    return "utf-8"


def _describe_guess(sample: bytes, encoding: str) -> Caution:
    cells = re.split(r'[\r\n\t,;|"]', sample.decode(encoding, errors="replace"))
    label = next((cell.strip() for cell in cells if not cell.isascii()), "")
    return Caution(
        f"Read the text as {encoding}, which is a guess: it gives {label[:60]!r}. If that looks "
        f"wrong, name the encoding, such as cp1250, cp1251, gbk or shift_jis, with "
        f"{flag('encoding')}."
    )


def _guess_code_page(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    # Only the words that are not ASCII tell code pages apart.
    words = dict.fromkeys(word for word in re.split(rb'[\s,;"\d]+', sample) if not word.isascii())
    evidence = b" ".join(words)[:100_000]
    # A few accents within Latin words fit many code pages, and Windows' Western one is commonest.
    western = evidence.decode("cp1252", errors="replace")
    accents = [char for char in western if not char.isascii()]
    plausible = all(char.isalpha() or char in "\xa0€£–—’“”…°©" for char in accents)
    if plausible and not re.search(r"[^\W\x00-\x7f]{4}", western):
        return "cp1252"
    # Two-byte codes can swallow a few short words, but hardly give words in an orderly case.
    cyrillic = re.split(r"[\s.()/-]+", evidence.decode("cp1251", errors="replace"))
    names = [word for word in cyrillic if re.fullmatch("[Ѐ-Я][а-џ]+", word)]
    if 2 * len(names) > len(cyrillic) and all(re.search("[аеиоуыэюяії]", x.lower()) for x in names):
        return "cp1251"
    best = from_bytes(evidence).best()
    return best.encoding if best else "latin-1"
