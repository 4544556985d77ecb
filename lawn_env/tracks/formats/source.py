"""A file as bytes, an archive, text, XML or JSON, each opened once and within its limit."""

import io
import json
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from lawn_env.files.text import decode_text, read_bytes
from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.options import ReadOptions
from lawn_env.tracks.report import Notes
from lawn_env.tracks.track import MAX_FIXES

MAX_FILE_BYTES = 128 * 2**20
# XML and JSON are held in memory as trees, many times their size on disk.
MAX_TREE_BYTES = 32 * 2**20
MAX_PATHS = 5000

_HEAD_SIZE = 2**16
_UNREAD_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"#ROSBAG": "a ROS bag; export its pose topic as CSV",
}
# Text copied from a README keeps its code fence, and from a terminal its colour codes.
_PASTE_MARKS = re.compile(r"```\w*|\x1b\[[\d;]*m")
_DECLARED_ENCODING = re.compile(rb"<\?xml[^>]*encoding=[\"']((?!utf)[\w-]+)", re.IGNORECASE)


@contextmanager
def library_errors(what: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a `TrackError`."""
    try:
        yield
    except TrackError:
        raise
    except Exception as error:
        raise TrackError(f"the {what} is damaged: {repr(error)[:200]}") from None


def check_path_count(count: int) -> None:
    """Refuse a map with too many lines to be a flight."""
    if count > MAX_PATHS:
        raise TrackError(f"the file has more than the limit of {MAX_PATHS:,} separate paths")


@dataclass
class Source:
    """The file that is being read, the user's options, and the report so far."""

    path: Path
    options: ReadOptions
    notes: Notes

    @cached_property
    def data(self) -> bytes:
        """The whole file."""
        return read_bytes(self.path, MAX_FILE_BYTES)

    @cached_property
    def first_bytes(self) -> bytes:
        """Enough of the file to tell a binary format."""
        if not self.path.is_file():
            return self.data[:_HEAD_SIZE]  # A pipe can be read only once.
        with self.path.open("rb") as file:
            return file.read(_HEAD_SIZE)

    @cached_property
    def archive(self) -> zipfile.ZipFile | None:
        """The file as a ZIP archive, if it is one."""
        if not self.first_bytes.startswith(b"PK\x03\x04"):
            return None
        packed = io.BytesIO(self.data)
        with library_errors("archive"):
            return zipfile.ZipFile(packed)

    @cached_property
    def text(self) -> str:
        """The file's text, or that of the KML in a KMZ."""
        for magic, description in _UNREAD_FORMATS.items():
            if self.first_bytes.startswith(magic):
                raise TrackError(f"the file is {description}")
        data = _kml_in(self.archive) if self.archive else self.data
        declared = _DECLARED_ENCODING.match(data)
        encoding = self.options.encoding or (declared[1].decode() if declared else None)
        decoded = decode_text(data, encoding)
        self.notes.detected["encoding"] = decoded.encoding + " (guessed)" * decoded.guessed
        text = _PASTE_MARKS.sub("", decoded.text)
        if not text or text.isspace():
            raise TrackError("the file is empty")
        if not re.match(r"\s*[<{]", text) and text.count("\n") > MAX_FIXES:
            raise TrackError(f"the file has more than the limit of {MAX_FIXES:,} lines")
        return text

    @cached_property
    def head(self) -> str:
        """Enough of the text to tell its format."""
        return self.text.lstrip()[:_HEAD_SIZE]

    @cached_property
    def xml(self) -> Element | None:
        """The root of a GPX or KML file, with tags in lower case and without namespaces."""
        if not self.head.startswith("<"):
            return None
        try:
            root = ElementTree.fromstring(self._tree_text())
        except ParseError as error:
            raise TrackError(f"the XML is broken: {error}") from None
        except DefusedXmlException:
            raise TrackError("the XML declares entities, which GPX and KML do not need") from None
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2].casefold()
        if root.tag not in ("gpx", "kml", "document"):
            raise TrackError(f"the XML is <{root.tag}>, not GPX or KML")
        check_path_count(sum(e.tag in ("trk", "rte", "track", "linestring") for e in root.iter()))
        return root

    @cached_property
    def json(self) -> dict[str, Any] | None:
        """The object in a JSON file, with keys in lower case."""
        if not re.match(r"\{|\[\s*[\[{]", self.head):
            return None
        text = self._tree_text()
        try:
            tree = json.loads(text, object_hook=lambda it: {k.lower(): v for k, v in it.items()})
        except (ValueError, RecursionError) as error:
            raise TrackError(f"the JSON is broken: {error}") from None
        if not (isinstance(tree, dict) and tree.keys() & {"mission", "type"}):
            raise TrackError("the JSON lacks 'mission' and 'type', so it is no plan or GeoJSON")
        return tree

    def _tree_text(self) -> str:
        if len(self.text) > MAX_TREE_BYTES:
            raise TrackError(f"XML and JSON are limited to {MAX_TREE_BYTES // 2**20} MiB")
        return self.text.strip()


def _kml_in(archive: zipfile.ZipFile) -> bytes:
    def unpacked(name: str) -> bytes:
        with library_errors("archive"), archive.open(name) as member:
            kml = member.read(MAX_TREE_BYTES + 1)
        if len(kml) > MAX_TREE_BYTES:
            raise TrackError(f"{name} is larger than the limit of {MAX_TREE_BYTES // 2**20} MiB")
        return kml

    names = [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
    maps, waylines = ([it for it in names if it.lower().endswith(end)] for end in (".kml", ".wpml"))
    if not maps + waylines:
        raise TrackError("the archive is no KMZ or .xlsx workbook; unpack it, or save it as CSV")
    kml = unpacked("doc.kml" if "doc.kml" in maps else (maps + waylines)[0])
    # A DJI template may hold only an area or settings, and then the route is beside it.
    return unpacked(waylines[0]) if waylines and b"<Point" not in kml else kml
