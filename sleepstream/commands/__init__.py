"""One module a command, each with `add_arguments(parser)` and `run(args)`.

They may import any layer, but river and Faust only when run, so that help is quick.
"""
