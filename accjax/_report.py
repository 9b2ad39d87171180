"""A report: sections of rows and notes, which a terminal, a notebook and the page each render."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any, NamedTuple, Self

Row = tuple[str, ...]
_SIDES = {"l": "left", "r": "right"}
# The last two keep a notebook from setting the text between two dollar signs as mathematics.
_CLASSES = "accjax-report tex2jax_ignore mathjax_ignore"


class Section(NamedTuple):
    """A table with the sentences under it. All of it is plain text, and any part may be empty."""

    # What it is about, such as "decision", for a page that lays sections out in its own way.
    key: str
    title: str = ""
    # A row with fewer cells than there are columns is a heading for the rows after it.
    rows: Sequence[Row] = ()
    # For each column, "l" for left or "r" for right.
    align: str = ""
    notes: Sequence[str] = ()
    header: Row = ()
    # In text, whether the rows stand indented under their title.
    is_list: bool = False
    # How many further rows there are, which are not shown.
    left_out: int = 0

    def shortening(self) -> str:
        shown = len(self.rows)
        return f"Showing {shown} of {shown + self.left_out:,} rows." if self.left_out else ""

    def text(self) -> str:
        def cells(row: Row) -> Row:
            if len(row) < len(self.align):
                return f"{row[0]}:", *[""] * (len(self.align) - 1)
            return (f"  {row[0]}", *row[1:]) if self.is_list else row

        table = map(cells, filter(None, [self.header, *self.rows]))
        title = f"{self.title}:" if self.title and self.is_list else self.title
        lines = [title, *aligned(table, self.align), *self.notes, self.shortening()]
        return "\n".join(filter(None, lines))

    def html(self) -> str:
        def line(row: Row, tag: str) -> str:
            if len(row) < len(self.align):
                place = f'colspan="{len(self.align)}" style="text-align: left"'
                return f"<tr><th {place}>{escape(row[0])}</th></tr>"
            cells = (
                f'<{tag} style="text-align: {_SIDES[side]}">{_one_line(cell)}</{tag}>'
                for cell, side in zip(row, self.align, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        parts = [f"<p><strong>{escape(self.title)}</strong></p>"] if self.title else []
        if self.rows:
            head = f"<thead>{line(self.header, 'th')}</thead>" if self.header else ""
            body = "".join(line(row, "td") for row in self.rows)
            parts.append(f'<table style="margin-left: 0">{head}<tbody>{body}</tbody></table>')
        return "".join([*parts, *map(_paragraph, filter(None, [*self.notes, self.shortening()]))])


class Report(str):
    """The text of a report, which a notebook shows as tables."""

    sections: tuple[Section, ...]
    # What the command says on stderr, beside the text.
    warnings: tuple[str, ...]

    def __new__(cls, sections: Iterable[Section], warnings: Iterable[str] = ()) -> Self:
        kept = tuple(section for section in sections if section.rows or section.notes)
        report = super().__new__(cls, "\n\n".join(section.text() for section in kept))
        report.sections, report.warnings = kept, tuple(filter(None, warnings))
        return report

    def html(self) -> str:
        """With all text escaped, and no script."""
        parts = [*(section.html() for section in self.sections), *map(_paragraph, self.warnings)]
        return f'<div class="{_CLASSES}">{"".join(parts)}</div>'

    def as_dict(self) -> dict[str, Any]:
        """In JSON's terms."""
        sections = [section._asdict() for section in self.sections]
        return {"sections": sections, "warnings": self.warnings}

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.html()

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(str(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return Report, (self.sections, self.warnings)


def _one_line(text: str) -> str:
    """Escaped. Within Markdown, an empty line would end the HTML."""
    return "<br>".join(map(escape, text.splitlines()))


def _paragraph(text: str) -> str:
    return f"<p>{_one_line(text)}</p>"


def aligned(rows: Iterable[Sequence[str]], align: str) -> list[str]:
    """Lines with their columns padded to fit. Nothing is ever cut to a terminal's width."""
    from rich.cells import cell_len

    table, lines = list(rows), []
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
    for row in table:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = (
            cell + gap if side == "l" else gap + cell
            for cell, gap, side in zip(row, gaps, align, strict=True)
        )
        lines.append("  ".join(cells).rstrip())
    return lines
