"""`python -m nic_ros` is `nic`."""

import sys

from nic_ros.cli.main import main

sys.exit(main())
