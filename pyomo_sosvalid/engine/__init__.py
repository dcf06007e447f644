"""From a polynomial problem to proven rows. Start at `engine.py`, and then at the tables in `schedules.py`."""
