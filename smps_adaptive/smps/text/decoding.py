"""From a file, however it was saved, to text with plain line ends."""

import codecs
import io
import os
import zlib
from importlib import import_module
from pathlib import Path
from typing import IO

from smps_adaptive.errors import InputError
from smps_adaptive.model import limits

_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"\xfd7zXZ\x00": "lzma"} | {b"BZh%d1AY" % n: "bz2" for n in range(1, 10)}
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document; save it as text or CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip, bzip2 or xz",
    b"%PDF-": "a PDF document",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# In order. Ctrl-Z ends DOS files, and no-break spaces come with text that was copied from a page.
_PLAIN = {"\r\r\n": "\n", "\r\n": "\n", "\r": "\n", "\x1a": " ", "\f": " ", "\v": " ", "\xa0": " ", "\ufeff": ""}
_WINDOWS = [bytes([code]).decode("cp1252", errors="ignore") or chr(code) for code in range(256)]
_PIECE = 2**24
_FAIR_SAMPLE = 2**27
_MEMORY_A_BYTE = 4  # The text, the numbers decoded from it and the table that they fill.


def read_text(path: Path, *, head: int | None = None) -> str:
    """The text of `path`, or of its first `head` bytes, decompressed and decoded, with "\\n" between lines.

    Bytes that are not UTF-8 are taken as Windows-1252. Names are only compared, so any code page gives the same model.
    """
    data = _read_bytes(path, head)
    for magic, what in _FOREIGN.items():
        if data.startswith(magic):
            raise InputError(f"cannot read {path}: it is {what}")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, errors="smps-windows" if encoding == "utf-8" else "ignore" if head else "strict")
    except UnicodeDecodeError:
        raise InputError(f"cannot read {path}: it is damaged {encoding.upper()}; was it cut short?") from None
    del data
    for odd, plain in _PLAIN.items():
        if odd[0] in text:
            text = text.replace(odd, plain)
    return text


def _read_bytes(path: Path, head: int | None) -> bytes | bytearray:
    try:
        with open(path, "rb") as stream:
            start = stream.peek(8)
            for magic, module in _COMPRESSIONS.items():
                if start.startswith(magic):
                    return _decompress(path, stream, module, head)
            if head:
                return stream.read(head)
            if not path.is_file():
                return _read_pieces(path, stream)
            _require_fits(path, os.fstat(stream.fileno()).st_size, "")
            return stream.read()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _decompress(path: Path, stream: io.BufferedReader, module: str, head: int | None) -> bytes | bytearray:
    library = import_module(module)
    try:
        with library.open(stream) as unpacked:
            return unpacked.read(head) if head else _read_pieces(path, unpacked, stream)
    except EOFError:
        raise InputError(f"cannot read {path}: the compressed file was cut short; copy it again") from None
    except (OSError, zlib.error, getattr(library, "LZMAError", OSError)):
        raise InputError(f"cannot read {path}: the compressed file is damaged; copy it again") from None


def _read_pieces(path: Path, stream: IO[bytes], packed: IO[bytes] | None = None) -> bytearray:
    """A stream does not tell its size, so the limits are checked as it grows."""
    data = bytearray()
    while piece := stream.read(_PIECE):
        data += piece
        _require_fits(path, len(data), "at least ")
        if packed and len(data) >= _FAIR_SAMPLE and packed.seekable():
            # Half of what the ratio so far promises: enough to refuse a hopeless file without unpacking it.
            _require_fits(path, len(data) * os.fstat(packed.fileno()).st_size // packed.tell() // 2, "probably over ")
    return data


def _require_fits(path: Path, size: int, bound: str) -> None:
    advice = "list fewer scenarios, or state the distribution with INDEP or BLOCKS and use --sample"
    if size > limits.MOST_FILE_BYTES:
        raise InputError(
            f"{path} holds {bound}{size / 2**30:,.1f} GiB of text, past the limit of "
            f"{limits.MOST_FILE_BYTES / 2**30:,.0f} GiB; {advice}"
        )
    limits.require_memory(_MEMORY_A_BYTE * size, f"reading {path} ({bound}{size / 1e9:,.1f} GB of text)", advice)


def _encoding(data: bytes | bytearray) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside every ASCII letter.
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) > min(len(data), 400) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return _WINDOWS[error.object[error.start]], error.start + 1


codecs.register_error("smps-windows", _as_windows)
