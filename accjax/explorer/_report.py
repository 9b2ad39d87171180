"""The page's copy of what `accjax solve` prints."""

from accjax.engine import explain_status
from accjax.explorer._live import solved
from accjax.explorer._presenter import Json, Presenter
from accjax.problems import Instance, Status

# The page has these already, with their changes from the start.
_SHOWN_ELSEWHERE = ("decision", "cash_flows")


def report_panel(now: Instance, presenter: Presenter) -> Json:
    """The sections that stand under the decision, and the whole report as text."""
    if (whole := presenter.report(now)) is None:
        status = Status(solved(now)["status"])
        return {"text": "" if status == Status.OPTIMAL else explain_status(now, status)}
    sections = [each for each in whole.as_dict()["sections"] if each["key"] not in _SHOWN_ELSEWHERE]
    for section in sections:
        section["notes"] = [*map(presenter.with_titles, section["notes"])]
        section["rows"] = [[*map(presenter.with_titles, row)] for row in section["rows"]]
        if section["key"] == "hessian":
            # Its verdict is enough here. The matrix would push the map out of sight.
            section |= {"title": "", "rows": []}
    return {"sections": sections, "text": str(whole)}
