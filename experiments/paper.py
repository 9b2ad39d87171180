"""The paper again: Examples 1 to 4, Table 2, and the surfaces of Figures 6 to 11."""

from common import Experiment, panels

import accjax
from accjax import plots

FIGURES = {6: (1, 1), 7: (1, 2), 8: (1, 3), 9: (2, 4), 10: (3, 2), 11: (4, 4)}

run = Experiment(__doc__)
figures = accjax.compare_with_paper()
figures.to_csv(run.out / "paper.csv", index=False)
print(figures[figures.place.str.fullmatch(r"Example \d")].to_string(index=False))
print(figures.verdict.value_counts().to_string())

drawn = dict(list(FIGURES.items())[:1]) if run.small else FIGURES
axes = panels(2, 3, subplot_kw={"projection": "3d", "computed_zorder": False})
for ax, (figure, (number, regime)) in zip(axes.flat, drawn.items(), strict=False):
    plots.profit_surface(
        accjax.example(number).replace(formulation="paper-tables"), regime=regime, ax=ax
    )
    ax.set_title(f"Figure {figure}, Example {number}: {ax.get_title()}", fontsize="medium")
run.save(axes, "paper-surfaces.png")
