"""What the engine knows of a problem, and each kind of problem in those terms.

A `Problem` is a `Schema`, which holds a table of inputs and a table of results, and pure JAX
functions of one cell. A cell is one set of inputs to solve, such as one point of a grid.
An `Instance` is a problem with a value for each input. Grids, stores,
studies, calibration, pictures and the page work on these three alone.
"""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.problems._instance import Instance
    from accjax.problems._kinds import (
        Base,
        in_users_units,
        instance_of,
        recorded_instance,
        schema_of,
        seeded,
        typed_into,
        units_of,
    )
    from accjax.problems._problem import USUAL_ADVICE, Arrays, BrokenRule, Cell, Problem
    from accjax.problems._schema import InputSpec, Kind, Names, ResultSpec, Schema, Status
    from accjax.problems._serialisation import OWN_FUNCTION, digest_of, plain_value
    from accjax.problems.models._instance import ModelInstance
    from accjax.problems.models._problem import DIAGNOSTICS, ModelProblem
    from accjax.problems.models._schema import ModelSchema
    from accjax.problems.paper._broken_rules import (
        arrays_after_formulas,
        reasons_for,
        values_after_formulas,
        values_seen,
    )
    from accjax.problems.paper._instance import PaperInstance
    from accjax.problems.paper._problem import PaperProblem
    from accjax.problems.paper._schema import DECISIONS, POLICY, PaperSchema
    from accjax.problems.paper._search_failures import why_not_converged
    from accjax.problems.shop._problem import (
        CASE_SIZE,
        IS_TRIAL,
        NO_DERIVATIVES,
        OPEN_DAYS,
        THOROUGH,
        WEEKLY_LEVELS,
        ShopProblem,
    )
    from accjax.problems.shop._wording import (
        NEAR_SHELF_LIFE,
        certain_demand_note,
        certain_plan_in_words,
        days_in,
        mean_order,
        rhythm_in_words,
        rule_in_words,
        skips_orders,
    )
else:
    __getattr__, __all__ = front_door(__name__)
