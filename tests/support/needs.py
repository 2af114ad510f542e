"""Things outside the checkout that some tests need."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def missing(reason):
    """Skip for want of a server or tool. CI installs them all, so there it is a failure."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def program(name):
    """Return the path of an installed program."""
    search = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin"])
    return shutil.which(name, path=search) or missing(f"{name} is not installed")


def public_data(relative):
    """Return a path under the folder of public data and cases, which is not in the repository."""
    path = Path(os.environ.get("SHOPTWIN_SHARED", ROOT.parent / "shared")) / relative
    if not path.exists():
        pytest.skip(f"{relative} is absent; set SHOPTWIN_SHARED to the folder that holds it")
    return path
