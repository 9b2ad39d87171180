"""The tables of parameters, choices and results, and their rules. JAX loads only on demand."""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.scenario._checks import (
        Numbers,
        after_formulas,
        explained,
        refuse_random_demand,
        require_fit_for_random_demand,
    )
    from accjax.scenario._choices import Choices, default_number, number_in
    from accjax.scenario._examples import example
    from accjax.scenario._pytree import Parameters, without_unit
    from accjax.scenario._results import (
        FORMAT_3_RESULTS,
        OUTPUTS,
        RESULTS,
        RULE_RESULTS,
        cash_flows,
        result_named,
        results_of,
        usual_outputs,
    )
    from accjax.scenario._rules import (
        DAY_SLACK,
        FREE_PRICE,
        MOST_CYCLE_DAYS,
        MOST_ORDERS_UNDER_WAY,
        SHARE_SLACK,
        is_whole_days,
        lowest_price,
        out_of_range,
        rules,
    )
    from accjax.scenario._scenario import (
        Scenario,
        changed,
        checked_choice,
        choices_in,
        keywords_of,
        numbers_of,
        outline_of,
        parameters_in_use,
        require_scenario,
        says_no_value,
        typed_keywords,
        units_in,
        with_units,
        wrong_cash_share,
    )
    from accjax.scenario._search_causes import SearchCause
    from accjax.scenario._status import (
        EXTRAPOLATED,
        NO_OPTIMUM_CONFIRMED,
        STATUS_ADVICE,
        STATUS_WORDS,
        Status,
        advice_for,
        limits_in,
        limits_in_words,
        why_unbounded,
    )
    from accjax.scenario._table import (
        ALL_FIELDS,
        CHOICE_MEANINGS,
        CHOICES,
        DAYS_A_YEAR,
        FIELDS,
        FORMAT_3_FIELDS,
        LAWS,
        LIMITS,
        NAMES,
        OPTIONAL_FIELDS,
        SHOP_FIELDS,
        SHORTAGE_FIELDS,
        SYMBOLS,
        canonical_name,
        field_of,
        numeric_name,
    )
    from accjax.scenario._tex import GREEK_LETTERS, tex_symbol
    from accjax.scenario._twists import TABLES, WholeRange, own_name, range_parts, require_choosable
    from accjax.scenario.formulas import (
        CALL,
        OWN_LAW,
        THRESHOLD_TOLERANCE,
        Formula,
        Operation,
        Step,
        Tree,
        decisions_read_by,
        in_jax,
        in_numpy,
        is_formula,
        with_steps_renamed,
    )
    from accjax.scenario.models import (
        PARTS,
        SENSES,
        Definition,
        Model,
        ModelError,
        ModelStructure,
        structure_of,
        typed_parts,
    )
    from accjax.scenario.units import (
        CENTS,
        EARLY_PAYMENT,
        LIST_FIGURES,
        ORDER_SETTINGS,
        PARAMETER_PHRASES,
        PLAIN,
        RANGE_OF_TIMES,
        RECORD,
        SETTINGS,
        TAX_PHRASE,
        UNITS,
        YEARS_IN,
        Numerals,
        Parsed,
        Strings,
        Unit,
        Units,
        ambiguity_in_words,
        currencies_in,
        decimal_mark,
        dimension_of,
        doubt_about,
        doubtful_from,
        in_own_units,
        includes_tax,
        is_currency,
        is_duration,
        is_measure,
        is_typed,
        is_unit_word,
        is_yearly,
        kind_of,
        learnt,
        measure_in,
        parse_numbers,
        parse_range,
        power_of_goods,
        quoted,
        read_values,
        recorded_units,
        show,
        showing,
        shown_units,
        stated_unit,
        typed_pair,
        unit_factors,
        unit_parts,
        with_own_names,
        without_phrase,
        without_whole,
        words_in,
        years_of,
    )
else:
    __getattr__, __all__ = front_door(__name__)
