"""Reading and writing what people bring. It solves nothing.

A table comes through `formats`, from bytes to a `Table` of `tables`, whose text is understood by
`headers` and `cells`. The modules beside them read and write scenario and model files.
"""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.files._model_file import model_text
    from accjax.files._model_templates import MODEL_TEMPLATES, model_template
    from accjax.files._plain_numbers import plain_number
    from accjax.files._scenario_file import base_values, load_scenario, read_file, scenario_values
    from accjax.files._settings import list_values, naming, typed_values
    from accjax.files._template import (
        TEMPLATE,
        TEMPLATE_HEADING,
        save_scenario,
        saved_text,
        scenario_text,
        write_scenario_text,
    )
    from accjax.files._twist_templates import twist_tables
    from accjax.files.cells._dates import Moments, read_dates
    from accjax.files.cells._packs import PACKS_OF_PACKS, read_pack
    from accjax.files.cells._phrases import parse_values
    from accjax.files.cells._weekdays import read_weekdays
    from accjax.files.formats._limits import EXCEL_ROWS
    from accjax.files.formats._reader import read_table
    from accjax.files.headers._names import (
        COLUMN_SPELLINGS,
        PARAMETER_SPELLINGS,
        choice_named,
        header_words,
        parameter_named,
        recognise,
        spellings_with,
        squashed,
    )
    from accjax.files.headers._units import (
        header_readings,
        is_unit_for,
        split_unit,
        unit_for,
        unit_of,
    )
    from accjax.files.tables._column import Column
    from accjax.files.tables._date_headings import with_dates_carried_down
    from accjax.files.tables._matching import (
        KEEP,
        Found,
        column_label,
        column_option,
        exactly_named,
        find_column,
        in_table_order,
        is_named,
        named_columns,
        told_columns,
        two_columns_error,
        warn_of_near_miss,
    )
    from accjax.files.tables._table import Table
    from accjax.scenario import EARLY_PAYMENT, RANGE_OF_TIMES, Parsed, decimal_mark, parse_range
else:
    __getattr__, __all__ = front_door(__name__)
