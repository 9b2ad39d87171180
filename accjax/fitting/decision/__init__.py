"""From a stored or fresh fit to a decision.

`read_fit` turns the Dataset of a demand fit or a calibration into `Estimates`. From those come a
scenario, a recommendation with intervals, and the data of a picture.
"""
