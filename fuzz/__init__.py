"""Coverage-guided fuzzing of the parsers, outside CI: `make fuzz`.

It may import any package of the product, and the tests' examples. Only `__main__` needs atheris.
"""
