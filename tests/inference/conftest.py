import os
import zlib

import numpy as np
import pytest


@pytest.fixture
def rng(request):
    """A stream for each test. Set RWPE_TEST_SEED to check that no test leans on a lucky one."""
    seed = int(os.environ.get("RWPE_TEST_SEED", "0"))
    return np.random.default_rng([seed, zlib.crc32(request.node.name.encode())])
