"""POUNCE, and a problem as the smooth program that it takes."""
