"""Detects legacy text encodings and converts them to UTF-8."""

import re

from fogfleet.readers.tables.source import Source

_WESTERN = "cp1252"
_WESTERN_LETTERS = {0xDC00 + byte: bytes([byte]).decode(_WESTERN, errors="replace") for byte in range(128, 256)}
"""The letter for each byte that UTF-8 has no use for, so that a file that mixes the two is read too."""
_OTHER_SCRIPTS = [
    "cp1251",
    "koi8_r",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp874",
    "cp932",
    "euc_jp",
    "gb18030",
    "cp949",
    "big5",
]
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
_SAMPLE_BYTES = 1 << 16


class Utf8Recoder:
    """Converts text to UTF-8, from the source's stated encoding or one guessed from the first invalid block."""

    def __init__(self, source: Source, notes: list[str]) -> None:
        self._name, self._encoding, self._notes = source.name, source.encoding, notes

    def __call__(self, lines: bytes) -> bytes:
        try:
            if not lines.isascii():
                lines.decode()
        except UnicodeDecodeError:
            if (encoding := self.encoding_of(lines)) == _WESTERN:
                return lines.decode(errors="surrogateescape").translate(_WESTERN_LETTERS).encode()
            return lines.decode(encoding, errors="replace").encode(errors="replace")
        return lines

    def encoding_of(self, text: bytes) -> str:
        if self._encoding is None:
            self._encoding = _guess(text)
            note = (
                f"{self._name} is not UTF-8, and was read as {self._encoding.replace('cp125', 'Windows-125')}. "
                "If names look wrong, give its encoding, as in --set encoding=cp1250."
            )
            self._notes += [note] * (note not in self._notes)
        return self._encoding


def _guess(text: bytes) -> str:
    """Guess an encoding. Western text has isolated non-ASCII bytes, while other scripts have whole words of them."""
    sample = b"\n".join(line for line in text.split(b"\n") if not line.isascii())[:_SAMPLE_BYTES]
    runs = [len(run) for run in _STRAY_BYTES.findall(sample.decode(errors="surrogateescape"))]
    if max(runs, default=0) < 3 or runs.count(1) > sum(runs) / 2:
        return _WESTERN
    from charset_normalizer import from_bytes

    best = from_bytes(text[:_SAMPLE_BYTES].rpartition(b"\n")[0] + b"\n" + sample, cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else _WESTERN
