"""The choice of rows. `driver.py` is the way in, `schedule.py` orders the moves, and `moves/` has one file for each."""
