"""A model's `sim_config.xml`, and the files that it names, wherever they now lie."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from xml.etree.ElementTree import Element

from ambulance_gym.building import packed
from ambulance_gym.building.jemss.tables import Tables, read_tables
from ambulance_gym.building.tables.table import blamed
from ambulance_gym.errors import InputError, shown

MOST_XML_BYTES = 2**20
_VARIABLE = re.compile(r"\$\(?(\w+)\)?")


class Config:
    """`notes` gathers what the user should know, and `omitted` what is not carried over."""

    def __init__(self, path: Path, scratch: Path, jemss_dir: Path | None) -> None:
        self.label, self._scratch, self._jemss_dir = str(path), scratch, jemss_dir
        self.notes: list[str] = []
        self.omitted: list[str] = []
        with blamed(path):
            self.path = _config_in(path, scratch)
            self.root = xml_root(self.path, "simConfig")
        named = self.root.iterfind("simFiles/*")
        self.files = {each.tag: name for each in named if (name := text_of(each))}
        self._input = text_of(self.root.find("inputPath")) or "."
        with blamed(path):
            places = self._places(self._input, self.path.parent)
            self._folder = next(filter(Path.is_dir, places), next(iter(places)))
        self._has_moved = places[self._folder]
        self._note_move(self._input, self._folder, self._has_moved)

    @contextmanager
    def tables(self, key: str) -> Iterator[Tables]:
        """Any fault in the block is this file's."""
        path = self.file(key)
        with blamed(self.files[key]):
            yield read_tables(path)

    def file(self, key: str) -> Path:
        if key not in self.files:
            raise InputError(f"{self.label}: <simFiles> names no file for <{key}>")
        return self.find(self.files[key], self._folder)

    def find(self, name: str, folder: Path) -> Path:
        """A file that is named from this folder, loose or in a zip beside its place."""
        damaged: dict[str, None] = {}
        for path, has_moved in self._places(name, folder).items():
            if found := self._loose_or_zipped(path, damaged):
                self._note_move(name, path, has_moved)
                return found
        hint = f" in {self._shown(folder)}" * (not _is_rooted(name))
        if damaged:
            hint += f"; {shown(next(iter(damaged)))} is cut short or damaged"
        elif "jemssDir" in name or ("jemssDir" in self._input and self._has_moved):
            hint += "; give JEMSS's own folder with --jemss-dir"
        raise InputError(f"{self.label}: cannot find {shown(name, 300)} (loose or zipped){hint}")

    def _places(self, name: str, folder: Path) -> dict[Path, bool]:
        """Where it may be, the likeliest first, and whether the model would then have moved."""
        written = PurePosixPath(name.replace("\\", "/"))
        if not _is_rooted(name):
            return {folder / written: False}
        variable, parts = _VARIABLE.fullmatch(written.parts[0]), written.parts[1:]
        if variable and variable[1] != "jemssDir":
            return {self.path.parent.joinpath(*parts): False}
        if variable and self._jemss_dir:
            return {self._jemss_dir.joinpath(*parts): False}
        is_unpacked = self.path.is_relative_to(self._scratch)
        above = [f for f in self.path.parents if not is_unpacked or f.is_relative_to(self._scratch)]
        places = [root.joinpath(*parts) for root in above] if variable else [Path(written)]
        # By the end of its path. One name alone would match too much, except in its own folders.
        ends = [parts[at:] for at in range(len(parts) - 1)]
        moved = [root.joinpath(*end) for end in ends for root in above]
        moved += [root.joinpath(*parts[-1:]) for root in (folder, self.path.parent)]
        return {path: path not in places for path in (*places, *moved, self.path.parent)}

    def _note_move(self, name: str, path: Path, has_moved: bool) -> None:
        if has_moved:
            self.notes.append(f"{shown(name, 300)} is not there, so {self._shown(path)} was read.")

    def _shown(self, path: Path) -> str:
        if path.is_relative_to(self._scratch):
            return str(Path(self.label, *path.relative_to(self._scratch).parts[1:]))
        return str(path)

    def _loose_or_zipped(self, path: Path, damaged: dict[str, None]) -> Path | None:
        with blamed(self.label):
            if path.is_file():
                return path
            archives = sorted(filter(Path.is_file, path.parent.glob("*.zip")))
        found = []
        for archive in archives:
            if (names := packed.names_in(archive)) is None:
                damaged[archive.name] = None
            # It may have been zipped with its folder.
            found += [(archive, n) for n in names or () if n.split("/", 1)[-1] == path.name]
        if len(found) > 1:
            places = shown([f"{archive.name}/{name}" for archive, name in found], 200)
            raise InputError(f"{self.label}: unpack the one of {places} that the model uses")
        for archive, name in found:
            with blamed(archive.name):
                return packed.unpacked(archive, self._scratch, only=name)[0]
        return None


def _is_rooted(name: str) -> bool:
    return bool(re.match(r"[$/\\]|[A-Za-z]:", name))


def _config_in(path: Path, scratch: Path) -> Path:
    if path.is_dir():
        files = sorted(path.rglob("*.xml"))
    elif (files := packed.unpacked(path, scratch)) == [path]:
        return path.resolve()
    configs = [
        file
        for file in files
        if file.is_file() and "<simConfig" in packed.as_text(packed.head_of(file))
    ]
    if len(configs) != 1:
        raise InputError(
            f"holds {len(configs)} configs of a JEMSS model; give the path of one sim_config.xml"
        )
    return configs[0].resolve()


def xml_root(path: Path, tag: str) -> Element:
    if path.stat().st_size > MOST_XML_BYTES:
        raise InputError(f"is no JEMSS config: it is past the limit of {MOST_XML_BYTES >> 20} MB")
    *_, root = packed.xml_elements(path)
    if root.tag != tag:
        raise InputError(f"is not a JEMSS <{tag}>: its root is {shown(root.tag)}")
    return root


def text_of(element: Element | None) -> str:
    return "" if element is None else "".join(element.itertext()).strip()
