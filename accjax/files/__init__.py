"""Reading and writing what people bring. It solves nothing."""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.files._columns import KEEP, Found, find_column, is_named, named_columns
    from accjax.files._names import (
        PARAMETER_SPELLINGS,
        choice_named,
        parameter_named,
        recognise,
        spellings_with,
        split_unit,
        squashed,
    )
    from accjax.files._numbers import Parsed, parse_values
    from accjax.files._reader import read_table
    from accjax.files._scenario_file import load_scenario, scenario_values
    from accjax.files._settings import naming, typed_values
    from accjax.files._table import Column, Table
    from accjax.files._template import (
        TEMPLATE,
        TEMPLATE_HEADING,
        save_scenario,
        scenario_text,
        write_scenario_text,
    )
    from accjax.files._twist_templates import twist_tables
    from accjax.scenario import YEARS_IN, unit_parts
else:
    __getattr__, __all__ = front_door(__name__)
