"""Lines summed to periods, with the periods in which nothing sold, on the calendar."""
