import os

import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Tests neither read nor fill the user's cache of optima."""
    os.environ["AMBULANCE_GYM_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session", autouse=True)
def _compiling_is_announced():
    """Now, so that the line is not in the output of whichever test is the first to compile."""
    from ambulance_gym.compiling.cache import announce_compiling

    announce_compiling()
