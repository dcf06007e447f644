"""The trusted rules of proof, and the certificate file. docs/certificates.md is their specification.

This package imports `algebra` and nothing else of ours: no Pyomo, no solver and no search.
"""
