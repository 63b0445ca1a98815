"""Sorting files into a few kinds, so that different nodes' interest vectors share their names."""

import os
from collections import Counter
from pathlib import Path

from p2pnode_protocol.errors import InputError, quote

# Not `mimetypes`: its table differs from one machine to the next, and so would the vectors.
_EXTENSIONS = {
    "music": "aac aif aiff alac ape flac m4a mid mka mp3 oga ogg opus wav wma wv",
    "film": "avi flv m2ts m4v mkv mov mp4 mpeg mpg ogv ts vob webm wmv",
    "image": "avif bmp gif heic jpeg jpg png psd raw svg tif tiff webp",
    "book": "azw3 cbr cbz djvu epub fb2 m4b mobi pdf",
    "document": "csv doc docx htm html md odp ods odt ppt pptx rtf tex txt xls xlsx",
    "software": "apk appimage deb dmg exe flatpak img iso jar msi pkg rpm whl",
    "archive": "7z bz2 gz rar tar tgz xz zip zst",
}
_KINDS = {f".{suffix}": kind for kind, names in _EXTENSIONS.items() for suffix in names.split()}


def kind_of(file_name: str) -> str:
    return _KINDS.get(os.path.splitext(file_name)[1].lower(), "other")


def count_kinds(folder: Path) -> dict[str, int]:
    """Count the files below a folder, leaving out hidden ones and not following linked folders."""

    def refuse(error: OSError) -> None:
        raise InputError(
            f"cannot scan {quote(error.filename)} ({error.strerror}): give a folder you can read"
        )

    counts: Counter[str] = Counter()
    for _, folders, files in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not name.startswith(".")]
        counts.update(kind_of(name) for name in files if not name.startswith("."))
    if not counts:
        raise InputError(f"{quote(str(folder))} holds no files: give the folder that you share")
    return dict(counts.most_common())
