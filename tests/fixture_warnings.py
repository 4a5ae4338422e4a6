"""A pytest plugin: shared fixtures are built under the suite's own warning filters.

Pytest builds them under the filters of the first test that asks, and which test that is changes
from one parallel run to the next. So a shared fixture must itself expect the warnings it causes.
"""

import warnings

import pytest

SUITE_FILTERS = pytest.StashKey()


@pytest.hookimpl(tryfirst=True)
def pytest_collection(session):
    # Only the filters of pyproject.toml and the command line are in force here.
    session.config.stash[SUITE_FILTERS] = list(warnings.filters)


@pytest.hookimpl(wrapper=True)
def pytest_fixture_setup(fixturedef, request):
    if fixturedef.scope == "function":
        return (yield)
    with warnings.catch_warnings():
        warnings.filters[:] = request.config.stash[SUITE_FILTERS]
        return (yield)
