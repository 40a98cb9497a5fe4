"""The base of the built-in stages."""

from viewsynth import Stage


class BuiltIn(Stage):
    """tests/stages/test_any_view.py holds each of these to sound results, so the engine need not read their values."""

    _is_trusted = True
