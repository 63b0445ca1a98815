"""Names in cells, cleared of what a copy from a web page or a spreadsheet leaves in them."""

import re
import unicodedata

from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.subjects import as_typed, canonical_subject, doubt_about, plain_text

from .formulas import unguard_cell
from .source import Source

RATER_PREFIX = "rater:"

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_RESPELLED_ID = re.compile(r"\d+\.0+|\d(?:[.,]\d+)?E\+\d\d")  # By pandas, and by Excel.
_SPREADSHEET_ERRORS = {"#N/A", "#REF!", "#NAME?", "#VALUE!", "#DIV/0!", "#NUM!", "#NULL!"}
_LONGEST_BEYOND_ASCII = 16_384  # Putting accents in order takes quadratic time.


class Names:
    """Reads one file's names, and warns of two that may be meant as one."""

    def __init__(self, source: Source, is_guarded: bool) -> None:
        self._source = source
        self._is_guarded = is_guarded
        self._spellings: dict[str, str] | None = {}  # None once it has warned.
        self._doubts = not source.is_export
        self.typed: dict[str, str] = {}  # By cell, where protocol 1 takes it for another subject.

    def text(self, cell: str) -> str:
        text = unguard_cell(cell) if self._is_guarded else cell
        if self._source.is_export:
            if text in _SPREADSHEET_ERRORS:
                self._source.warn(
                    f"{quote(text)} is kept as a name, but may be a spreadsheet's error"
                )
            return text
        _check_length(text)
        plain = plain_text(text)
        if plain.strip() in _SPREADSHEET_ERRORS:
            raise InputError(f"{quote(plain)} is a spreadsheet's error, not a name: mend the cell")
        if plain.strip() != text.strip():
            self._source.warn("names are read with plain spaces, and without invisible marks")
        return plain

    def party(self, cell: str) -> str | None:
        text = self.text(cell)
        if not text.strip():
            return None
        name = canonical_subject(text)
        for form in as_typed(text, name):
            self.typed[cell] = form
        if self._doubts and not name.isdecimal() and (doubt := doubt_about(name)):
            self._source.warn(f"{doubt}; there may be more")
            self._doubts = False
        self._look_at(name)
        return name

    def node(self, cell: str) -> str:
        """A graph's node is no subject, so only its accents are put in one form."""
        _check_length(cell)
        name = unicodedata.normalize("NFC", cell)
        self._look_at(name)
        return name

    def _look_at(self, name: str) -> None:
        """Warn of a name that is probably not the one that was meant."""
        if name.isdecimal():
            return
        if _CONTROL.search(name) and not self._source.is_export:
            self._source.warn("names with control characters are kept so, and are ids of their own")
        if _RESPELLED_ID.fullmatch(name):
            self._source.warn(
                "ids like 12.0 or 1.2E+11 are kept as text, so 12.0 and 12 are two ids"
            )
        if self._spellings is None:
            return
        likeness = " ".join(unicodedata.normalize("NFKC", plain_text(name)).casefold().split())
        other = self._spellings.setdefault(likeness.rstrip(".,;"), name)
        if other != name:
            self._source.warn(f"{quote(other)} and {quote(name)} look alike, but are two ids")
            self._spellings = None


def _check_length(text: str) -> None:
    if len(text) > _LONGEST_BEYOND_ASCII and not text.isascii():
        raise InputError(f"{quote(text)} is too long for a name: shorten it")
