"""Every public function says what it returns, and has an example that runs as it is written."""

import doctest
import inspect
import re

import matplotlib.pyplot as plt
import pytest

import accjax
from accjax import plots
from tests.helpers.paths import ROOT


def public():
    """What the packages export and the reference lists, with the methods of their classes."""
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    listed = re.findall(r"auto(?:function|class):: (\S+)", reference)
    exported = [f"accjax.{name}" for name in accjax.__all__]
    exported += [f"accjax.plots.{name}" for name in plots.__all__]
    found = {}
    for name in dict.fromkeys([*exported, *listed]):
        value = eval(name)
        if inspect.isfunction(value):
            found[name] = value
        elif inspect.isclass(value) and not issubclass(value, Exception | dict):
            methods = {key: each for key, each in vars(value).items() if inspect.isfunction(each)}
            # JAX calls the methods of a pytree, and no user does.
            own = (key for key in methods if not key.startswith(("_", "tree_")))
            found |= {name: value} | {f"{name}.{key}": methods[key] for key in own}
    return found


PUBLIC = public()


def test_the_reference_lists_all_that_is_public():
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    outermost = [name for name in PUBLIC if name.rpartition(".")[0] not in PUBLIC]
    assert len(outermost) > 40
    assert [name for name in outermost if f":: {name}\n" not in reference] == []


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_says_what_is_returned_and_its_example_runs(name):
    text = inspect.getdoc(PUBLIC[name]) or ""
    assert inspect.isclass(PUBLIC[name]) or re.search(r"(?m)^Returns:\n +\S", text)
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    source = "".join(each.source for each in example.examples)
    assert name.rpartition(".")[2].lower() in source.lower()
    complaints = []
    try:
        failed, _ = doctest.DocTestRunner(verbose=False).run(example, out=complaints.append)
    finally:
        plt.close("all")
    assert not failed, "".join(complaints)
