"""Naming a file that is not what its reader wants."""

import re

from .faults import FileFault
from .limits import FileType

ZIP = b"PK\x03\x04"
# Each is strict enough that no table starts so by chance.
_SIGNATURES = {
    rb"PK\x03\x04.{26}mimetype.{,32}opendocument\.spreadsheet": "an OpenDocument spreadsheet",
    rb"PK\x03\x04.*(?:word/|opendocument\.text)": "a word processor's document",
    rb"PK\x03\x04.*Index/Document\.iwa": "a Numbers or Pages document",
    rb"PK\x03\x04|PK\x05\x06": "a workbook or a zip archive",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook or Word document, old or locked by a password",
    rb"\x1f\x8b": "gzip data",
    rb"BZh[1-9]1AY&SY": "a bzip2 archive",
    rb"\xfd7zXZ\x00": "an xz archive",
    rb"\x28\xb5\x2f\xfd": "a zstd archive",
    rb"7z\xbc\xaf": "a 7z archive",
    rb"Rar!\x1a\x07": "a RAR archive",
    rb".{257}ustar(?:\x00|  \x00)": "a tar archive",
    rb"SQLite format 3\x00": "an SQLite database or a node's backup",
    rb"PAR1\x15": "a Parquet file",
    rb"ARROW1\x00": "an Arrow file",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a.{,8}[\x00-\x08]": "an image",
    rb"\x7fELF": "a program",
    rb"%PDF-": "a PDF document",
    rb"\{\\rtf": "a rich text (RTF) document",
    rb"d(?:8:announce\d|4:infod|10:created by\d|13:creation datei)": "a torrent",
    rb"version https://git-lfs": "a Git LFS pointer, not the file that it stands for",
    rb"(?i:(?:\xef\xbb\xbf)?\s*<(?:!doctype html|html[\s>]|table[\s>]))": "a web page",
}
_HEAD_BYTES = 4096


def refuse_other_formats(data: bytes, expected: FileType) -> None:
    for signature, name in _SIGNATURES.items():
        if re.match(signature, data[:_HEAD_BYTES], re.DOTALL):
            raise wrong_format(name, expected)


def wrong_format(name: str, expected: FileType) -> FileFault:
    return FileFault(f"this is {name}: give {expected.formats}")
