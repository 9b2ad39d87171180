"""The settings of the manual, which `make docs` builds with Sphinx."""

import contextlib
import io
import re
from typing import Any

import typer
from docutils import nodes
from latex2mathml.converter import convert

import accjax
from accjax.cli import main
from accjax.cli._app import app as commands

CONTENTS = {
    "Start": "self tutorial gallery explore glossary",
    "For the researcher": "sweeps sensitivity limits twists own-models random-demand calibration "
    "figures large-studies",
    "For the buyer": "todays-order catalogue ordering-rules demand replay",
    "Reference": "parameters model-files files columns sales commands api performance backends",
    "The mathematics": "model solver general-search random-demand-model planning-methods "
    "forecast statistics findings",
    "For developers": "contributing",
}
SCRIPT = re.compile(
    r"(?:(?<=\b\w)|(?<=PTP))_(?P<below>\w)\b|\^\((?P<above>[^()]*)\)|\^(?P<power>-?\w+)"
)

project = "accjax"
release = accjax.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

# Both as on GitHub, where the same pages are read too.
myst_heading_anchors = 3
myst_fence_as_directive = ["math"]
smartquotes = False

default_role = "code"
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
maximum_signature_line_length = 90

html_theme = "furo"
html_title = f"accjax {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"


def write_mathml(writer: Any, node: nodes.Element) -> None:
    """Browsers set MathML by themselves, so no page loads a script from elsewhere."""
    equations = (convert(line, display="block") for line in node.astext().splitlines() if line)
    writer.body.append(f'<div class="mathematics">{"".join(equations)}</div>')
    raise nodes.SkipNode


def set_scripts(_: Any, page: nodes.document) -> None:
    """Running text has k_u and e^(−γt), which read as they are in a plain file too."""
    for text in [*page.findall(nodes.Text)]:
        if isinstance(text.parent, nodes.paragraph):
            text.parent.replace(text, with_scripts(str(text)))


def with_scripts(text: str) -> list[nodes.Node]:
    found = SCRIPT.search(text)
    if found is None:
        return [nodes.Text(text)]
    kind = nodes.subscript if found["below"] else nodes.superscript
    script = kind("", "", *with_scripts(found[str(found.lastgroup)]))
    return [nodes.Text(text[: found.start()]), script, *with_scripts(text[found.end() :])]


def help_of(command: str) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main([command, "--help"])
    return f"\n## accjax {command}\n\n```text\n{out.getvalue().strip()}\n```\n"


def complete_page(_: Any, page: str, source: list[str]) -> None:
    """What only the site can show is kept out of the Markdown files."""
    if page == "index":
        for caption, pages in CONTENTS.items():
            entries = "\n".join(pages.split())
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n{entries}\n```\n"
    if page == "commands":
        source[0] += "".join(map(help_of, typer.main.get_command(commands).commands))


def setup(sphinx: Any) -> None:
    sphinx.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    sphinx.connect("source-read", complete_page)
    sphinx.connect("doctree-read", set_scripts)
