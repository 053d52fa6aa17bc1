"""The one exception that reaches the user as a message instead of a traceback."""


class BenchError(Exception):
    pass
