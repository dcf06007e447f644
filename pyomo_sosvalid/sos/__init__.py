"""The sum-of-squares hierarchy. Its entry point is `core.Hierarchy`.

The method of Behrends and Schöbel is in `module.py`, which chooses a multiplier for each constraint, and in
`program.py`, which turns those into a semidefinite program and its dual into a certificate.
The other files make that program smaller, or solve it faster where the problem has a structure.
"""
