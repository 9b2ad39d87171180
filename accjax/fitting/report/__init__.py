"""What the user gets: `Periods`, `DemandCurves` and `Diagnosis` -> a labelled Dataset."""

from accjax.fitting.report._demand_dataset import comparison_dataset, demand_dataset
