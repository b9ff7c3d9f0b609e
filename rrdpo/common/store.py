"""A folder of results: a local path, or a URI that pyarrow's filesystems open."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

from pyarrow import ArrowException, fs

from rrdpo.common import records
from rrdpo.common.errors import InputError, RRDPOError
from rrdpo.common.paths import local_path
from rrdpo.common.records import Record

Location = str | os.PathLike[str]

# An object gets its content all at once, and renaming it is a copy, or on Azure may be refused.
_OBJECT_STORES = ("s3", "gcs", "abfs")

# A secret key often holds a `/`. pyarrow refuses it unescaped, and the refusal must not show it.
_CREDENTIALS = re.compile("^[^/?]*:[^?]*@|^[^/]*@")


class StoreError(RRDPOError):
    """Results cannot be kept, so no run can usefully go on."""


class Store:
    """Files by name, with `/` between folders. No file is ever seen half written.

    One that is being replaced is empty for a moment on Azure, and absent for a moment on HDFS.
    """

    def __init__(self, location: Location) -> None:
        self.location = os.fspath(location)
        if re.match(r"[A-Za-z][\w+.-]+://", self.location):
            if "#" in self.location:  # pyarrow would ignore the rest, and open another folder.
                raise InputError("a URI cannot hold a #. Write it as %23.")
            try:
                self.filesystem, self.root = fs.FileSystem.from_uri(self.location)
            # The last two are fsspec's, to which pyarrow hands some schemes.
            except (ArrowException, OSError, ImportError, ValueError) as error:
                cause = str(error).replace(self.location, str(self))
                raise InputError(
                    f"cannot open {self}: {cause}. Give a path, or a URI such as "
                    "s3://bucket/my%20folder, with special characters percent-encoded."
                ) from None
        else:
            self.filesystem = fs.LocalFileSystem()
            self.root = local_path(location, "the folder").absolute().as_posix()

    def __str__(self) -> str:
        """The location, without the credentials that a URI may hold."""
        scheme, mark, rest = self.location.partition("://")
        return f"{scheme}://{_CREDENTIALS.sub('', rest).split('?')[0]}" if mark else self.location

    def place(self, name: str) -> str:
        """Where a file is, for a message."""
        return f"{str(self).rstrip('/')}/{name}"

    def inside(self, folder: str) -> str:
        """The location of a subfolder."""
        if "://" not in self.location:
            return os.fspath(Path(self.location, folder))
        path, mark, query = self.location.partition("?")
        if not isinstance(self.filesystem, fs.PyFileSystem):  # fsspec takes a path as it stands.
            folder = quote(folder)
        return f"{path.rstrip('/')}/{folder}{mark}{query}"

    def read(self, name: str) -> bytes | None:
        """A file's content, or None if there is no such file."""
        with (
            self._explaining("read", name),
            suppress(FileNotFoundError, NotADirectoryError),
            self.filesystem.open_input_stream(self._path(name), compression=None) as file,
        ):
            return bytes(file.read())
        return None

    def write(self, name: str, content: bytes) -> None:
        path = self._path(name)
        with self._explaining("write", name):
            if self.filesystem.type_name == "local":
                records.write_atomically(Path(path), content)
            elif self.filesystem.type_name in _OBJECT_STORES:
                self._put(path, content)
            else:
                self.filesystem.create_dir(path.rpartition("/")[0])
                self._put(f"{path}.partial", content)
                self.filesystem.move(f"{path}.partial", path)

    def delete(self, name: str) -> None:
        with self._explaining("delete", name), suppress(FileNotFoundError):
            self.filesystem.delete_file(self._path(name))

    def delete_half_written(self, folder: str = "", prefix: str = "") -> None:
        """Remove what a writer that was killed left of the files whose names begin so."""
        for name in self.names(folder):
            if name.endswith(".partial") and name.removeprefix(".").startswith(prefix):
                self.delete(f"{folder}/{name}".removeprefix("/"))

    def names(self, folder: str = "") -> list[str]:
        """What stands directly in a folder, sorted."""
        with self._explaining("list", folder):
            selector = fs.FileSelector(self._path(folder), allow_not_found=True)
            return sorted(entry.base_name for entry in self.filesystem.get_file_info(selector))

    def read_record(self, name: str, newest_format: int) -> Record | None:
        """A JSON file with a format version, or None if there is no such file."""
        text = self.read(name)
        if text is None:
            return None
        record = records.decode(text, records.encode({})[1], self.place(name))
        records.check_format(record, newest_format, self.place(name))
        return record

    def write_record(self, name: str, record: Record) -> None:
        """Write JSON values."""
        self.write(name, records.encode(record)[0])

    def _path(self, name: str) -> str:
        return f"{self.root.rstrip('/')}/{name}".rstrip("/")

    def _put(self, path: str, content: bytes) -> None:
        with self.filesystem.open_output_stream(path, compression=None) as file:
            file.write(content)

    @contextmanager
    def _explaining(self, verb: str, name: str) -> Iterator[None]:
        try:
            yield
        except RRDPOError as error:
            raise StoreError(str(error)) from error
        except (ArrowException, OSError) as error:
            raise StoreError(f"cannot {verb} {self.place(name)}: {error}") from error
