"""A road network, and its file: plain arrays, named after their checksum."""

import hashlib
import io
import zipfile
import zlib
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from ambulance_gym.compiling.blocks import frozen
from ambulance_gym.errors import InputError
from ambulance_gym.files import read_bytes, whole_file
from ambulance_gym.scenario import sphere

FORMAT = 1
MOST_NODES = 2_000_000
MOST_ARCS = 5_000_000
MOST_BYTES = 256 * 2**20
ARCS_AT_ONCE = 500
SHORTEST_PIECE_KM = 0.01
FILE_PATTERN = r"roads-[0-9a-f]{16}\.npz"
# Each array's type, and the shape of one row.
ARRAYS: dict[str, tuple[str, tuple[int, ...]]] = {
    "nodes": ("<f8", (2,)),
    "access": ("?", ()),
    "arcs": ("<i4", (2,)),
    "km": ("<f8", ()),
    "minutes": ("<f8", ()),
    "siren_minutes": ("<f8", ()),
    "km_per_degree": ("<f8", ()),
}

_in_use: WeakValueDictionary[str, "Network"] = WeakValueDictionary()


class Network:
    """Immutable, and strongly connected. Make one with `network_of`."""

    nodes: np.ndarray  # (nodes, 2): latitude and longitude
    access: np.ndarray  # (nodes,): whether a place off the roads may join them here
    arcs: np.ndarray  # (arcs, 2): from and to; a two-way road has one for each way
    km: np.ndarray  # (arcs,)
    minutes: np.ndarray  # (arcs,): without siren
    siren_minutes: np.ndarray  # (arcs,), or empty where `siren_factor` gives them
    km_per_degree: np.ndarray  # north and east, if straight legs lie on a flat map; or empty

    def __init__(self, file_name: str, arrays: dict[str, np.ndarray]) -> None:
        self.file_name, self.arrays = file_name, arrays
        vars(self).update(arrays)

    def __reduce__(self) -> tuple[Any, ...]:
        return network_of, tuple(self.arrays.values())

    def __deepcopy__(self, memo: dict[int, Any]) -> "Network":
        return self


def network_of(
    nodes: Any,
    access: Any,
    arcs: Any,
    km: Any,
    minutes: Any,
    siren_minutes: Any = (),
    km_per_degree: Any = (),
) -> Network:
    """The same arrays give the same object, so a process holds each network once."""
    given = (nodes, access, arcs, km, minutes, siren_minutes, km_per_degree)
    arrays, digest = {}, hashlib.sha256()
    for (name, (dtype, row)), values in zip(ARRAYS.items(), given, strict=True):
        arrays[name] = values = frozen(np.asarray(values).astype(dtype))
        if values.ndim == 0 or values.shape[1:] != row:
            raise InputError(f"roads: {name} has the shape {values.shape}")
        digest.update(f"{name} {len(values)}".encode() + values.tobytes())
    network = Network(f"roads-{digest.hexdigest()[:16]}.npz", arrays)
    if network.file_name not in _in_use:
        _check(network)
    return _in_use.setdefault(network.file_name, network)


def in_use(file_name: str) -> Network | None:
    return _in_use.get(file_name)


def check_size(nodes: int, arcs: int) -> None:
    for count, most, kind in ((nodes, MOST_NODES, "nodes"), (arcs, MOST_ARCS, "arcs")):
        if count > most:
            raise InputError(f"roads: {count:,} {kind} is past the limit of {most:,}")


def strong_parts(nodes: int, arcs: np.ndarray) -> np.ndarray:
    """(nodes,): a number that those share which can all reach each other."""
    from scipy.sparse import coo_array, csgraph

    joined = coo_array((np.ones(len(arcs), bool), tuple(arcs.T)), shape=(nodes, nodes))
    return np.asarray(csgraph.connected_components(joined, connection="strong")[1])


def comes_within(network: Network, km: float, degrees: np.ndarray) -> bool:
    """Whether some point of an arc is so near to one of these (places, 2)."""
    from scipy.spatial import KDTree

    places = KDTree(sphere.positions_of(degrees))
    # Each batch is spread over the whole network, so in the right city the first one will do.
    batches = -(-len(network.arcs) // ARCS_AT_ONCE)
    for first in range(batches):
        starts, ends = sphere.positions_of(network.nodes[network.arcs[first::batches].T])
        while len(starts):
            middles, half_km = (starts + ends) / 2, np.linalg.norm(ends - starts, axis=1) / 2
            away_km = places.query(middles, distance_upper_bound=km + half_km.max())[0]
            if away_km.min() <= km:
                return True
            # A piece is halved for as long as a part of it could be near enough.
            could = (away_km - half_km <= km) & (half_km > SHORTEST_PIECE_KM)
            starts = np.concatenate([starts[could], middles[could]])
            ends = np.concatenate([middles[could], ends[could]])
    return False


def _check(network: Network) -> None:
    nodes, arcs = len(network.nodes), len(network.arcs)
    check_size(nodes, arcs)
    lengths = {"access": {nodes}, "siren_minutes": {0, arcs}, "km_per_degree": {0, 2}}
    for name, allowed in (lengths | {"km": {arcs}, "minutes": {arcs}}).items():
        values = network.arrays[name]
        if len(values) not in allowed:
            raise InputError(f"roads: {name} has {len(values):,} values, not {max(allowed):,}")
        if not np.all((values >= 0) & (values < 1e6)):
            raise InputError(f"roads: {name} has a value that is negative or past a million")
    if not arcs or not network.access.any():
        raise InputError("roads: there is no road that a place could join")
    if not np.all(np.abs(network.nodes) <= (90, 180)):
        raise InputError("roads: a node is not a latitude and a longitude")
    if network.arcs.min() < 0 or network.arcs.max() >= nodes:
        raise InputError("roads: an arc names a node that does not exist")
    if parts := strong_parts(nodes, network.arcs).max():
        raise InputError(f"roads: they fall into {parts + 1:,} parts that cannot reach each other")


def read_network(path: Path) -> Network:
    if not path.exists():
        raise InputError(f"{path} is missing; keep this file of roads beside its scenario")
    content = read_bytes(path, MOST_BYTES)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                raise ValueError(f"it unpacks to more than {MOST_BYTES / 2**20:g} MB")
            version = _read_array(archive, "format").tolist()
            arrays = [_read_array(archive, name) for name in ARRAYS if version == FORMAT]
        network = network_of(*arrays) if arrays else None
    except (ValueError, TypeError, KeyError, EOFError, RuntimeError, zipfile.error, zlib.error):
        raise InputError(f"{path} is damaged, or is no file of roads") from None
    if network is None:
        raise InputError(f"{path}: this version reads roads of format {FORMAT} (got {version})")
    if network.file_name != path.name:
        raise InputError(f"{path} holds another scenario's roads, those of {network.file_name}")
    return network


def _read_array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    # NumPy's own reader would first make room for whatever size the header states.
    file = io.BytesIO(archive.read(f"{name}.npy"))
    np.lib.format.read_magic(file)
    shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(file)
    return np.frombuffer(file.read(), dtype).reshape(shape, order="F" if is_fortran else "C")


def write_network(network: Network, folder: Path) -> None:
    arrays: dict[str, Any] = {"format": FORMAT, **network.arrays}
    with whole_file(folder / network.file_name) as draft:
        np.savez_compressed(draft, **arrays)
