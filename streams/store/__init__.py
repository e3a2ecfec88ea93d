"""The SQLite file of a data folder, one module for each table.

It may import the types in `service.backend`, and no other part of `streams`.
"""
