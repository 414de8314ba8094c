"""Parameters of which only the first few are in the quick tier."""

import pytest


def quick_for(count, values):
    return [
        pytest.param(value, marks=pytest.mark.slow if k >= count else ())
        for k, value in enumerate(values)
    ]
