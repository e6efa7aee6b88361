"""The contracts in pyproject.toml compare siblings, so they miss a circle through `__init__.py`."""

from graphlib import CycleError, TopologicalSorter

import grimp
import pytest


def test_no_modules_form_a_circle():
    packages = ("ambulance_gym", "ambulance_policies", "ambulance_training")
    graph = grimp.build_graph(*packages, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        pytest.fail(" is imported by ".join(error.args[1]))
