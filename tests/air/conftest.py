import os
from importlib.util import find_spec

import pytest


@pytest.fixture
def sionna():
    """Without the extra 3gpp a test skips, except in CI."""
    if not find_spec("sionna"):
        (pytest.fail if os.getenv("CI") else pytest.skip)("the extra 3gpp is not installed")
