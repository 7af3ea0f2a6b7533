"""Running a program or a law on the kernel, or without it."""

import shutil
from concurrent.futures import Future
from contextlib import contextmanager
from unittest.mock import patch

import pytest

from nic_ros.control import runner
from nic_ros.model.arithmetic.kernel import library
from nic_ros.model.arithmetic.kernel.binding import Binding

needs_kernel = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")


def on_the_kernel(program):
    return Binding(program).functions(library.library().result())


@contextmanager
def build_going_on():
    """Yield a build that ends when the test gives it a result."""
    runner._cached.cache_clear()
    with patch.object(library, "_builds", [build := Future()]):
        yield build
    runner._cached.cache_clear()


@contextmanager
def in_python():
    """A controller that is made in here runs in Python."""
    with build_going_on() as build:
        build.set_result("the test has no kernel")
        yield
