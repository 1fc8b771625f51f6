"""An output folder. A hidden manifest lists what one command wrote there, with checksums."""

import itertools
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path

from filelock import FileLock, Timeout

from lmemarket.errors import InputError
from lmemarket.scenarios.folders.files import (
    Content,
    WriteError,
    checksum,
    naming,
    staged,
    write_file,
)
from lmemarket.warn import warn

_LINE = re.compile(r"^([0-9a-f]{8}) ((?:\w+/){0,2}\w[\w.-]*)$", re.MULTILINE)  # stays inside
_FIRST_WORD = re.compile(rb"\w+|.?")
_LITTER = (".", "Thumbs.db", "desktop.ini")


class Folder:
    """Names are relative, with "/". `reading` are the command's inputs, which it must spare."""

    def __init__(
        self, path: Path, command: str, reading: Iterable[Path] = (), sync: bool = True
    ) -> None:
        self.path, self.command, self.reading, self.sync = path, command, list(reading), sync
        self.manifest = path / f".lmemarket-{command}"

    @cached_property
    def listed(self) -> dict[str, str]:
        """Checksums by name. The last line for a name counts."""
        try:
            text = self.manifest.read_text("ascii", errors="replace")
        except OSError:
            return {}
        return {name: crc for crc, name in _LINE.findall(text)}

    def is_intact(self, name: str) -> bool:
        return name in self.listed and checksum(self.path / name) == self.listed[name]

    def is_empty(self) -> bool:
        return all(entry.name.startswith(_LITTER) for entry in self.path.glob("*"))

    def matching(self, pattern: str) -> list[str]:
        """The names of its files and its subfolders' files that match a regular expression."""
        paths = itertools.chain(self.path.glob("*"), self.path.glob("*/*"))
        names = (path.relative_to(self.path).as_posix() for path in paths)
        return sorted(name for name in names if re.fullmatch(pattern, name))

    def check(self, names: Collection[str] = (), overwrite: bool = True) -> None:
        """Refuse what `save` would refuse for its names alone, before any work is done."""
        with naming(self.path):
            nearest = next(p for p in (self.path, *self.path.absolute().parents) if p.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, expected a folder to write in.")
        read = {_identity(p) for path in self.reading for p in (path, *path.resolve().parents)}
        for top in dict.fromkeys(name.partition("/")[0] for name in names):
            if _identity(self.path / top) in read:
                raise InputError(
                    f"{self.path / top} holds the input being read. Choose another folder."
                )
        for path in (self.path / name for name in names):
            if not overwrite and path.exists():
                raise InputError(f"{path} exists. Choose another folder, or pass --overwrite.")

    def check_study(self, summary: str, what: str, may_reuse: bool, ask: str) -> None:
        """Refuse a folder that holds other files, or an earlier study unless `may_reuse`."""
        if self.is_empty():
            return
        if not ((self.path / summary).exists() or self.listed):
            raise InputError(
                f"{self.path} holds files that are not {what}. Choose a new or empty folder."
            )
        if not may_reuse:
            raise InputError(f"{self.path} already holds {what}. Choose another folder, or {ask}.")

    def save(
        self, files: Mapping[str, Content], overwrite: bool, stale: Iterable[str] = ()
    ) -> list[Path]:
        """Write all the files or none, and remove the `stale` ones that would pass for theirs.

        A file that the manifest cannot vouch for was edited, or is from before manifests, or is
        the user's own. It is refused if it is nothing like the new one, and else set aside.
        """
        stale = [name for name in stale if (self.path / name).is_file()]
        self.check([*files, *stale], overwrite)
        with staged({self.path / name: each for name, each in files.items()}, self.sync) as partial:
            new = {name: partial[self.path / name] for name in files}
            sums = {name: str(checksum(path)) for name, path in new.items()}
            doubtful = [
                name
                for name in dict.fromkeys([*files, *stale])
                if (self.path / name).exists()
                and checksum(self.path / name)
                not in (self.listed.get(name, ""), sums.get(name, ""))
            ]
            for name in doubtful:
                if name not in (*self.listed, *stale) and not _alike(self.path / name, new[name]):
                    raise InputError(
                        f"{self.path / name} was not written by this command, so it is not "
                        "replaced. Move it, or choose another folder."
                    )
            self.set_aside(doubtful)
            self.listed.update(sums)
            # First, since on macOS and Windows an old Buses.csv is the new buses.csv.
            self.remove(name for name in stale if name not in files)
        return [self.path / name for name in files]

    def add(self, files: Mapping[str, bytes], sync: bool = False) -> None:
        """Write in a folder that is `claimed`. No file appears before its checksum is listed."""
        with staged({self.path / name: each for name, each in files.items()}, sync):
            sums = {name: str(checksum(content)) for name, content in files.items()}
            self.listed.update(sums)
            with naming(self.manifest), self.manifest.open("ab") as file:
                file.write(_lines(sums))

    def remove(self, names: Iterable[str]) -> None:
        """Remove these files and the subfolders that they leave empty, and tidy the manifest."""
        paths = {name: self.path / name for name in names}
        for name, path in paths.items():
            with naming(path):
                path.unlink(missing_ok=True)
            self.listed.pop(name, None)
        for subfolder in {path.parent for path in paths.values()} - {self.path}:
            with suppress(OSError):
                subfolder.rmdir()
        write_file(self.manifest, _lines(self.listed), self.sync)

    @contextmanager
    def claimed(self, advice: str) -> Iterator[None]:
        """Hold the folder for one writer. The system frees the lock if the process is killed."""
        with naming(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            try:
                lock = FileLock(self.path / ".lock").acquire(blocking=False)
            except Timeout:
                raise InputError(
                    f"Another {self.command} is writing to {self.path}. Wait for it, or choose "
                    "another folder."
                ) from None
        vars(self).pop("listed", None)  # another may have come and gone
        try:
            with lock:
                yield
        except WriteError as error:
            raise WriteError(f"{error} {advice}") from error

    def set_aside(self, names: Collection[str]) -> None:
        places = (self.path / f"replaced-{number}" for number in itertools.count(1))
        place = next(each for each in places if not each.exists())
        for name in (name for name in names if (self.path / name).exists()):
            with naming(place / name):
                (place / name).parent.mkdir(parents=True, exist_ok=True)
                (self.path / name).rename(place / name)
        if names:
            warn(f"Files that may hold your own work were moved to {place}: {', '.join(names)}.")


def _lines(sums: Mapping[str, str]) -> bytes:
    return "".join(f"{crc} {name}\n" for name, crc in sorted(sums.items())).encode()


def _identity(path: Path) -> object:
    """The same for every spelling of a path: by a link, or in another case on macOS."""
    with suppress(OSError):
        if (status := path.stat()).st_ino:
            return status.st_dev, status.st_ino
    return path.resolve()


def _alike(*paths: Path) -> bool:
    """Whether the files open with the same word, as two versions of one table do."""
    words = set()
    for path in paths:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            words.add(_FIRST_WORD.findall(file.read(100))[0])
    return len(words) == 1
