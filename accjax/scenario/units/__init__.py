"""Units as people type them, their conversion to years and fractions, and the way back."""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.scenario.units._conversion import (
        LIST_FIGURES,
        ORDER_SETTINGS,
        doubt_about,
        doubtful_from,
        is_yearly,
        kind_of,
        power_of_goods,
        unit_parts,
    )
    from accjax.scenario.units._dimension import dimension_of
    from accjax.scenario.units._display import PLAIN, RECORD, Unit, Units, recorded_units
    from accjax.scenario.units._learning import SETTINGS, UNITS, learnt, with_own_names
    from accjax.scenario.units._messages import quoted, show, showing, shown_units
    from accjax.scenario.units._numerals import (
        Numerals,
        Parsed,
        Strings,
        ambiguity_in_words,
        decimal_mark,
        parse_numbers,
        unit_factors,
    )
    from accjax.scenario.units._pairs import typed_pair, without_whole
    from accjax.scenario.units._phrases import (
        EARLY_PAYMENT,
        PARAMETER_PHRASES,
        RANGE_OF_TIMES,
        without_phrase,
    )
    from accjax.scenario.units._quantities import in_own_units, is_duration, stated_unit, years_of
    from accjax.scenario.units._ranges import parse_range
    from accjax.scenario.units._typed import is_typed, read_values
    from accjax.scenario.units._vocabulary import (
        CENTS,
        TAX_PHRASE,
        YEARS_IN,
        currencies_in,
        includes_tax,
        is_currency,
        is_measure,
        is_unit_word,
        measure_in,
        words_in,
    )
else:
    __getattr__, __all__ = front_door(__name__)
