# Each target sets up what it needs: see scripts/with-ros.
WITH_ROS := scripts/with-ros
SITE ?= demo
export OPENBLAS_NUM_THREADS := 1

.PHONY: sim test lint bench

sim:  ## the simulated ROS graph; SITE=paper picks another scenario
	@$(WITH_ROS) coop-loc up $(SITE) --rviz $(ARGS)

test:  ## ARGS go to pytest
	$(WITH_ROS) python -m pytest $(ARGS)

lint:
	$(WITH_ROS) ruff check . scripts/coop-loc
	$(WITH_ROS) ruff format --check . scripts/coop-loc
	$(WITH_ROS) mypy

bench:  ## ARGS=--quick for a short run
	$(WITH_ROS) python -m pip install --quiet -r requirements/bench.txt
	@status=0; for benchmark in $$(grep -l __main__ benchmarks/*.py); do \
		printf '\n## %s\n\n' $$benchmark; $(WITH_ROS) python $$benchmark $(ARGS) || status=1; \
	done; exit $$status
