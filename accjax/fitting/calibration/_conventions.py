"""What a calibration must know of a problem beyond its schema. The paper's are in `_paper`."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from accjax._errors import InputError
from accjax.files import Found, Table, squashed
from accjax.fitting._arrays import Floats
from accjax.fitting._columns import numbers_in
from accjax.problems import Instance


class Conventions:
    """Those of a problem whose names are exact, and whose numbers have no units or signs."""

    # Where a row has no optimum at the starting values, and no rule says why.
    advice_on_rows = "Check its values."

    def __init__(self, base: Instance) -> None:
        self.base, self.schema = base, base.schema

    def spellings(self) -> dict[str, str]:
        """The name that each header stands for. Case counts only where two names need it."""
        names = [*self.schema.inputs, *self.schema.names_of_kind("quantity")]
        counts = Counter(map(squashed, names))
        loose = {squashed(name): name for name in names if counts[squashed(name)] == 1}
        return loose | {f"={name}": name for name in names}

    def set_by_base(self) -> Collection[str]:
        """Names that a header may have, but whose column is not used."""
        return tuple(self.schema.choices)

    def numbers(self, table: Table, found: Found, decimal: str | None) -> dict[str, Floats]:
        # Under these words no name is one of the paper's, and a header's unit is a mere label.
        wanted = {f"the value of {name}": (column, "") for name, (column, _) in found.items()}
        for key, parsed in table.numbers(wanted, decimal).items():
            has_unit = np.array([bool(unit.strip()) for unit in parsed.units])[parsed.unit_codes]
            for row in np.flatnonzero(has_unit & ~np.isnan(parsed.values))[:1]:
                raise InputError(f"{table.at(row)}: {key} has a unit. Give a plain number.")
        return dict(zip(found, numbers_in(table, wanted, decimal).values(), strict=True))

    def conditions(self, decisions_given: bool) -> Collection[str]:
        """The names of columns that say what differed in a row, and are no observed results."""
        return {*self.schema.inputs, *(self.base.problem.decisions if decisions_given else ())}

    def may_have_gaps(self, condition: str) -> bool:
        return False

    def check(self, given: Collection[str], free: Collection[str], decisions_given: bool) -> None:
        """Raise unless the columns `given` suit this kind of fit."""

    def may_be_negative(self, result: str) -> bool:
        return True

    def is_signed(self, result: str) -> bool:
        """Whether a result is expected on both sides of 0, where its noise does not shrink."""
        return True

    def is_logged(self, parameter: str) -> bool:
        """Whether the search moves its logarithm, which keeps it above 0."""
        return self.schema.inputs[parameter].is_positive

    def typical_size(self, parameter: str) -> float:
        return abs(self.base.numbers[parameter]) or 1.0

    def shared_outputs(self, decisions_given: bool) -> Sequence[str]:
        """Computed whether they are observed or not, so that one program serves many fits."""
        return ()

    def shared_parameters(self) -> Sequence[str]:
        """Likewise, differentiated in whether they are free or not."""
        return ()

    def names_for_intervals(self, free: Sequence[str]) -> Sequence[str]:
        """Intervals keep to the rules of built-in names, which must not apply here."""
        return [f"the value of {name}" for name in free]

    def summary(self, columns: Mapping[str, Floats]) -> dict[str, tuple[float, str]]:
        """Further figures for the fit to hold, with their titles, from the rows that were used."""
        return {}
