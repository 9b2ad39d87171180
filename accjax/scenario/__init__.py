"""The tables of parameters, choices and results, and their rules. No JAX."""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.scenario._arithmetic import Arithmetic, in_numpy
    from accjax.scenario._checks import Numbers, after_formulas, explained
    from accjax.scenario._choices import Choices, default_number, number_in
    from accjax.scenario._examples import example
    from accjax.scenario._formula import OWN_LAW, Formula, is_formula
    from accjax.scenario._quantities import in_own_units, is_duration, stated_unit, years_of
    from accjax.scenario._results import (
        OUTPUTS,
        RESULTS,
        Names,
        cash_flows,
        chosen_outputs,
        chosen_parameters,
        chosen_results,
        result_named,
        results_of,
        usual_results_and,
    )
    from accjax.scenario._rules import FREE_PRICE, SHARE_SLACK, lowest_price, out_of_range, rules
    from accjax.scenario._scenario import (
        Scenario,
        changed,
        checked_choice,
        choices_in,
        numbers_of,
        outline_of,
        parameters_in_use,
        require_scenario,
        wrong_cash_share,
    )
    from accjax.scenario._status import (
        EXTRAPOLATED,
        STATUS_ADVICE,
        STATUS_WORDS,
        Status,
        advice_for,
        limits_in,
        limits_in_words,
        possible_causes,
        why_unbounded,
    )
    from accjax.scenario._table import (
        ALL_FIELDS,
        CHOICE_MEANINGS,
        CHOICES,
        FIELDS,
        LAWS,
        LIMITS,
        NAMES,
        OPTIONAL_FIELDS,
        SHORTAGE_FIELDS,
        SYMBOLS,
        canonical_name,
        field_of,
        numeric_name,
        show,
    )
    from accjax.scenario._tex import tex_symbol
    from accjax.scenario._twists import TABLES, own_name, require_choosable
    from accjax.scenario._unit_words import (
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
    from accjax.scenario._units import (
        LIST_FIGURES,
        doubt_about,
        doubtful_from,
        is_yearly,
        kind_of,
        power_of_goods,
        unit_parts,
    )
else:
    __getattr__, __all__ = front_door(__name__)
