import json
import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """The folder of market snapshots and reference values, which belong to others and are not in the project."""
    if not os.environ.get("AAD_TEST_DATA"):
        pytest.skip("AAD_TEST_DATA does not point to the reference data")
    return Path(os.environ["AAD_TEST_DATA"])


@pytest.fixture(scope="session")
def reference(shared):
    return lambda name: json.loads((shared / "reference" / f"{name}.json").read_text())
