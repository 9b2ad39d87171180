"""A whole example for the help of each command. Each runs as it stands, in an empty folder."""

import inspect
import textwrap
from collections.abc import Callable

# A line "With this in NAME:" starts a file, whose lines are indented. Any other is a command.
EXAMPLES = {
    "init": """
        accjax init milk.toml --with advertising
        accjax solve milk.toml
    """,
    "solve": """
        accjax init milk.toml
        accjax solve milk.toml --set "shelf_life=8 days"
    """,
    "sweep": """
        accjax init milk.toml
        accjax sweep milk.toml --vary "shelf_life=4:20 days:17" --plot profit.png
    """,
    "explore": """
        accjax init milk.toml
        accjax explore milk.toml --x shelf_life --y unit_cost
    """,
    "catalogue": """
        With this in products.csv:
          Product,Unit cost,Shelf price,Shelf life (days),Weekly sales
          Milk,€0.95,€1.59,12,700
          Yoghurt,€1.60,€2.79,21,150
        With this in shop.toml:
          formulation = "consistent"
          order_cost = "€18"
          holding_cost = "€0.002 per day"
          current_cycle_time = "3 days"
        accjax catalogue products.csv --base shop.toml --out plan.xlsx
    """,
    "sensitivity": """
        accjax init milk.toml
        accjax sensitivity milk.toml --method table --plot tornado.png
    """,
    "fit": """
        With this in sales.csv:
          Price,Sold
          1.50,872
          1.50,841
          1.70,640
          1.70,662
          1.90,498
          1.90,481
        accjax init milk.toml
        accjax fit sales.csv --period week --quantity Sold --base milk.toml
    """,
    "calibrate": """
        With this in seen.csv:
          Unit cost,Price,Order quantity
          0.85,1.64,205
          0.95,1.74,191
          1.05,1.85,174
        accjax init milk.toml
        accjax calibrate seen.csv --base milk.toml --free demand_scale
    """,
    "plot": """
        accjax init milk.toml
        accjax plot milk.toml --kind curve --width one-column --out curve.pdf
    """,
    "paper": """
        accjax paper
    """,
}


def help_with_example(command: Callable[..., None]) -> str:
    """The command's docstring, and then its example in a paragraph that is not filled."""
    example = textwrap.indent(textwrap.dedent(EXAMPLES[command.__name__]).strip(), "  ")
    return f"{inspect.getdoc(command)}\n\n\b\nExample:\n{example}"
