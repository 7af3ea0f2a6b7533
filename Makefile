# Each target makes the environment that it needs. Pass pytest options as `make test ARGS="-k mu"`.
PYTHON ?= python3
PYTHON_JAMMY ?= python3.10
PYTHON_NOBLE ?= python3.12

ifneq ($(and $(ROS_DISTRO),$(AMENT_PREFIX_PATH)),)
  # A sourced ROS 2 comes with the system's Python packages.
  ROS := sourced
  VENV_OPTIONS := --system-site-packages
  EXTRAS := test,dev
else
  ROS := wheels
  EXTRAS := ros,test,dev
  unexport LD_LIBRARY_PATH
endif
# Inherited from another venv's wheels, it would stop ours from finding their libraries.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

READY := .venv/ready-$(ROS)
# Keeps a ROS 2 that is sourced out of the environments that bring their own.
ALONE := env -u PYTHONPATH -u LD_LIBRARY_PATH -u AMENT_PREFIX_PATH -u ROS_DISTRO
INSTALL := -m pip install --quiet
# The node tests mostly wait, so there are more workers than cores. Each test takes a ROS domain.
WORKERS ?= $(shell cores=$$(env -u OMP_NUM_THREADS nproc); echo $$((cores < 6 ? cores + 2 : 8)))
PYTEST := -m pytest --numprocesses=$(WORKERS) --dist=loadfile

.PHONY: demo arm venv lint test test-nodes test-library
.PHONY: test-colcon test-kilted test-jammy test-noble test-install

demo: $(READY)
	.venv/bin/nic demo $(ARGS)

arm: .venv/has-mujoco
	.venv/bin/nic demo --plant mujoco_arm $(ARGS)

test: .venv/has-mujoco
	.venv/bin/python $(PYTEST) $(ARGS)

# The two halves of `test`. The second never waits, so beside the first it takes what time is left.
test-nodes: .venv/has-mujoco
	.venv/bin/python $(PYTEST) --numprocesses=3 test/nodes $(ARGS)

test-library: .venv/has-mujoco
	nice .venv/bin/python $(PYTEST) --numprocesses=auto --ignore test/nodes $(ARGS)

venv: $(READY)

lint: $(READY)
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

# A colcon build puts each file where `ros2 run` and `ros2 launch` look.
test-colcon: .venv-colcon/ready
	$(ALONE) bash .ci/colcon .venv-colcon/bin/colcon

# A wheel and a git URL work outside the checkout, with no ROS.
test-install:
	$(ALONE) bash .ci/install $(PYTHON)

test-kilted: .venv-kilted/ready
	$(ALONE) .venv-kilted/bin/python $(PYTEST) test/nodes $(KILTED_ARGS) $(ARGS)

# The Python and the libraries of Ubuntu 22.04 (jammy) and 24.04 (noble).
test-jammy test-noble: test-%: .venv-%/ready
	$(ALONE) .venv-$*/bin/python $(PYTEST) $(ARGS)

# A venv that was made for the other kind of ROS 2 is cleared: the two do not mix.
$(READY): setup.py
	$(PYTHON) -m venv $(VENV_OPTIONS) $(if $(filter-out $@,$(wildcard .venv/ready-*)),--clear) .venv
	.venv/bin/python $(INSTALL) -e ".[$(EXTRAS)]"
	touch $@

.venv/has-mujoco: $(READY)
	.venv/bin/python $(INSTALL) -e ".[arm]"
	touch $@

.venv-colcon/ready: WANTED := colcon-core colcon-ros colcon-bash colcon-metadata numpy
.venv-kilted/ready: WANTED := -e ".[kilted,test]"
.venv-jammy/ready: WANTED := -e ".[ros,test]" -c .ci/jammy.txt
.venv-jammy/ready: PYTHON := $(PYTHON_JAMMY)
.venv-jammy/ready: .ci/jammy.txt
.venv-noble/ready: WANTED := -e ".[ros,test]" -c .ci/noble.txt
.venv-noble/ready: PYTHON := $(PYTHON_NOBLE)
.venv-noble/ready: .ci/noble.txt
.venv-colcon/ready .venv-kilted/ready .venv-jammy/ready .venv-noble/ready: setup.py
	$(PYTHON) -m venv $(@D)
	$(ALONE) $(@D)/bin/python $(INSTALL) $(WANTED)
	touch $@
