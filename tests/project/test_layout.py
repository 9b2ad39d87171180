"""What the layer contracts in pyproject.toml do not check."""

import graphlib
import re

import grimp

from tests.helpers.paths import ROOT


def test_no_module_is_in_an_import_cycle():
    """Imports inside functions count, and so do those for annotations alone."""
    graph = grimp.build_graph("accjax", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert sum(map(len, imports.values())) > len(imports)
    # This raises an error that names the cycle, if there is one.
    order = [*graphlib.TopologicalSorter(imports).static_order()]
    assert order.index("accjax.scenario._table") < order.index("accjax.cli._app")


def test_the_manual_names_files_that_exist():
    named = {
        path
        for page in (ROOT / "docs").glob("*.md")
        for path in re.findall(r"`([\w/]+/(?:\w+\.py)?)`", page.read_text("utf-8"))
    }
    assert named
    # A room may be named without its layer.
    folders = [ROOT, ROOT / "accjax", *(ROOT / "accjax").iterdir()]
    missing = {path for path in named if not any((each / path).exists() for each in folders)}
    assert missing <= {"output/", "site/"}
