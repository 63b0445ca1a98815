"""Which encoding a file is in."""

import codecs
import re

from p2pnode_protocol.errors import quote

from .faults import FileFault

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark it starts with.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [
    *("cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp874", "koi8_r", "cp866"),
    *("cp932", "euc_jp", "gb18030", "cp949", "cp950"),
]
_SAMPLE_BYTES = 65_536
_CLEAR_BYTES = 40  # Of distinct words beyond ASCII. Fewer fit several code pages by chance.
_CLEAR_LEAD = 0.1  # Over the runner-up, in charset-normalizer's coherence less its chaos.

_CONTROLS = bytes([*range(0x09), *range(0x0E, 0x1A)])
_CONTROL = re.compile(f"[{_CONTROLS.decode()}]")
_NON_ASCII = re.compile(rb"[\x80-\xff]")
_CELL = re.compile(rb'[^,;\t"\r\n]+')
# What other code pages look like when read as Windows-1252.
_NOT_WESTERN = re.compile(
    rb"""
    [\x81\x8d\x8f\x90\x9d]                                # An unassigned byte.
    | [\x80-\xff]{4} | ^[\x80-\xff][\x80-\xff\ ]{2,}$     # Nothing but accents.
    | [\xa3\xa5\xaf\xb3\xb9\xbc\xbe][a-z\xe0-\xff]        # A symbol used as a letter.
    | [\x82-\x9f]{2} | ^(?:[\x80-\xff][\x40-\xff]){3,}$   # Two bytes for each character.
    """,
    re.VERBOSE,
)


def choose_encoding(
    data: bytes, given: str | None, *, may_hold_controls: bool = False, has_names: bool = True
) -> tuple[str, bool]:
    """Return an encoding that decodes all of the data to text, and whether it is a guess."""
    declared = given or (None if may_hold_controls else marked_encoding(data))
    encoding = declared or "utf-8"
    if encoding == "utf-8" and data.isascii() and not any(code in data for code in _CONTROLS):
        return encoding, False  # Most large files, which are thus spared a second copy.
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if not declared:
            _refuse_binary(data.decode("latin-1"))
            if not has_names:
                return "latin-1", False
        if declared or _is_mostly_utf8(data):
            raise _undecodable(data, error, encoding) from None
        return _code_page(data), True
    except UnicodeError:  # From a codec that is not for files, like punycode.
        raise FileFault(f"it is not {encoding}: name the file's encoding with --encoding") from None
    if not may_hold_controls:
        _refuse_binary(text)
    return encoding, False


def marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of every digit and separator.
    head = data[:1024]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 + 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _refuse_binary(text: str) -> None:
    if control := _CONTROL.search(text):
        raise FileFault(
            f"{quote(control[0])} is binary data, not text: check that it is the right file, "
            "or name its encoding with --encoding",
            _line_after(text[: control.start()]),
        )


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode(errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return 2 * text.count("\ufffd") <= beyond_ascii


def _undecodable(data: bytes, error: UnicodeDecodeError, encoding: str) -> FileFault:
    return FileFault(
        f"the bytes {quote(error.object[error.start : error.end])} are not {encoding}: "
        "retype that text, or name the file's encoding with --encoding",
        _line_after(data[: error.start].decode(encoding, "replace")),
    )


def _code_page(data: bytes) -> str:
    # Only the distinct cells beyond ASCII tell anything; digits would drown them.
    cells = dict.fromkeys(
        cell
        for line in data.splitlines()
        if not line.isascii()
        for cell in _CELL.findall(line)
        if not cell.isascii()
    )
    foreign = [cell for cell in cells if _NOT_WESTERN.search(cell)]
    if len(foreign) * 5 <= len(cells) and _decodes(data, "cp1252"):
        return "cp1252"

    from charset_normalizer import from_bytes

    sample = b" ".join(cells)
    if len(sample) > _SAMPLE_BYTES:
        sample = sample[:_SAMPLE_BYTES].rpartition(b" ")[0]
    fits = sorted(
        (
            (match.coherence - match.chaos, match.encoding)
            for match in from_bytes(sample, cp_isolation=_CODE_PAGES)
            if _decodes(data, match.encoding)
        ),
        reverse=True,
    )
    if fits and len(_NON_ASCII.findall(sample)) >= _CLEAR_BYTES:
        runner_up = fits[1][0] if len(fits) > 1 else 0.0
        if fits[0][0] >= runner_up + _CLEAR_LEAD:
            return fits[0][1]
    likely = " or ".join(encoding for _, encoding in fits[:3]) or "cp1252"
    raise FileFault(
        f"{quote(foreign[0].decode('cp1252', 'replace'))} is not Unicode, and its code page is "
        f"unclear: name it with --encoding (perhaps {likely})",
        _line_after(data[: data.index(foreign[0])].decode("latin-1")),
    )


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _line_after(text: str) -> int:
    return 1 + text.count("\n") + text.count("\r") - text.count("\r\n")
