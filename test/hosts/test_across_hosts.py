import os
import subprocess
import sys
from pathlib import Path

import network_rig
import pytest


def test_a_simulation_spread_over_hosts_comes_through_loss_a_partition_and_a_restart():
    pytest.importorskip("coop_localization.msg", reason="needs ROS 2: use scripts/with-ros")
    if reason := network_rig.obstacle():
        pytest.skip(reason)
    here = Path(__file__).parent
    path = os.pathsep.join([str(here.parent), os.environ.get("PYTHONPATH", "")])
    command = network_rig.isolated(sys.executable, here / "short_mission.py")
    subprocess.run(command, env={**os.environ, "PYTHONPATH": path}, check=True, timeout=400)
