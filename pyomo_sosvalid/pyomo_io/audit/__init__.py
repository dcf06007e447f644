"""The tie between a proof and a model or a written file, and what has changed since."""
