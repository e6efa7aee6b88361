"""The kernels' cache, and the engine in other processes."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ambulance_gym
from ambulance_gym.compiling.blocks import frozen
from random_cities import random_city, random_legal, random_modern_city
from support import FULL, finish, started

TESTS = Path(__file__).parents[1]


def python(code, folder, stream="stdout", **variables):
    # With the caller's NUMBA_CACHE_DIR, a copy's cache would not be in the copy.
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment = inherited | {"PYTHONPATH": str(folder)} | variables
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return getattr(done, stream).strip()


@pytest.fixture
def installed(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(ambulance_gym.__file__).parent, tmp_path / "ambulance_gym", ignore=ignored)
    return tmp_path


QUARTER_CIRCLE = """
import numpy as np
from ambulance_gym.scenario.sphere import RADIUS_KM, km_table
axes = np.eye(3) * RADIUS_KM
print(round(km_table(axes, axes)[0, 1]), sum(km_table.stats.cache_hits.values()))
"""


def test_kernels_are_cached_until_any_engine_file_changes(installed):
    assert [python(QUARTER_CIRCLE, installed) for _ in range(2)] == ["10008 0", "10008 1"]
    with (installed / "ambulance_gym/engine/queue.py").open("a") as file:
        file.write("# edited\n")
    assert python(QUARTER_CIRCLE, installed) == "10008 0"


def test_an_installation_with_nowhere_to_cache_still_runs(installed):
    # Files where the folders should be, which stops even root.
    for folder in (*installed.glob("ambulance_gym/*/"), installed):
        (folder / ("home" if folder == installed else "__pycache__")).touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(installed / "home"))
    assert python(QUARTER_CIRCLE, installed, **nowhere) == "10008 0"
    assert not list(installed.rglob("*.nb*"))


def flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("damage", [lambda _: b"", lambda content: content[:-9], flipped])
def test_a_damaged_cache_is_compiled_again_and_mended(installed, damage):
    python(QUARTER_CIRCLE, installed)
    files = list(installed.rglob("*.nb*"))
    assert files
    for path in files:
        path.write_bytes(damage(path.read_bytes()))
    assert [python(QUARTER_CIRCLE, installed) for _ in range(2)] == ["10008 0", "10008 1"]


def test_compiling_is_announced_once_and_only_when_it_happens(installed):
    first, second = (python(QUARTER_CIRCLE, installed, "stderr") for _ in range(2))
    assert (len(first.splitlines()), "compiling" in first, second) == (1, True, "")


def test_the_workers_of_one_program_announce_it_once(installed):
    program = f"""
import multiprocessing
for code in {QUARTER_CIRCLE!r}, {QUARTER_CIRCLE.replace("np.eye(3)", "np.eye(3, dtype='f4')")!r}:
    worker = multiprocessing.get_context("spawn").Process(target=exec, args=[code, {{}}])
    worker.start(), worker.join()
"""
    assert python(program, installed, "stderr").count("compiling") == 1
    assert len(list(installed.rglob("*km_table*.nbc"))) == 2


def episodes():
    cities = [*map(random_city, (1, 2, 3)), random_modern_city(1)]  # the last has roads
    envs = [started(city, control=FULL, seed=seed) for seed, city in enumerate(cities, 1)]
    envs.append(started(cities[0], control=FULL, seed=1, split="train"))
    return [finish(env, random_legal(0)) for env in envs]


@pytest.mark.parametrize("interpreted", ["0", "1"])
def test_a_seed_gives_the_same_episode_in_another_process_compiled_or_not(interpreted):
    code = "from environment.test_compiling import episodes; print(list(map(float, episodes())))"
    there = json.loads(python(code, TESTS, NUMBA_DISABLE_JIT=interpreted, PYTHONHASHSEED="7"))
    assert there == (episodes() if interpreted == "0" else pytest.approx(episodes(), rel=1e-9))


INDEXING = """
import numpy as np
from ambulance_gym.compiling.compiler import lean

@lean
def at(rows, row, column):
    return rows[row][-1] + rows[row, column]

rows = np.arange(6).reshape(2, 3)
for row, column in (1, 1), (-1, 1), (1, -1):
    try:
        print(at(rows, row, column))
    except IndexError:
        print("refused")
"""


def test_checking_bounds_finds_a_lean_kernels_negative_index(tmp_path):
    (tmp_path / "indexing.py").write_text(INDEXING)
    printed = python("import indexing", tmp_path, NUMBA_BOUNDSCHECK="1")
    assert printed.split() == ["9", "refused", "refused"]


@pytest.mark.parametrize("count", [0, 1, 7, 5000])
def test_a_frozen_copy_starts_on_a_line_and_stays_read_only(count):
    values = np.arange(3 * count, dtype=np.int16).reshape(count, 3)[::-1]
    copy = frozen(values)
    assert np.array_equal(copy, values)
    assert copy.ctypes.data % 64 == 0 or not count
    with pytest.raises(ValueError, match="WRITEABLE"):
        copy.setflags(write=True)


def test_importing_loads_no_solver_torch_or_plotting_library():
    heavy = "{'pyomo', 'highspy', 'torch', 'matplotlib', 'pandas', 'PIL', 'ambulance_policies'}"
    assert python(f"import sys, ambulance_gym; print({heavy} & set(sys.modules))", TESTS) == "set()"
