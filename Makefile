# Each target first sets up whatever it needs. GDMP_DATA names a folder of published recordings.

ROS_ENV := scripts/ros-env
PRIVATE := scripts/private-domain
# The tests start a hundred processes, and each would compile the package anew without cached bytecode.
PYTEST := env -u PYTHONDONTWRITEBYTECODE $(ROS_ENV) --with dev --with parquet --with peers --with search --with standins --with view $(PRIVATE) python -m pytest
STUDIES := compare-timing compare-insertion figures experiments tutorial-pictures view-picture

# A file name is text: neither make nor the shell may expand it.
override RECORDING := $(value RECORDING)
override FROM := $(value FROM)
override SIM := $(value SIM)
export RECORDING FROM SIM
VIEWING := $(filter-out 0,$(VIEW))

.PHONY: help setup demo test test-long test-all lint docs data bench $(STUDIES)

help:
	@echo 'make demo [RECORDING=file]  teach, play, guide, pick, place and wipe on the mock arm; results in out/demo'
	@echo 'make demo SIM=gazebo        the same in Gazebo, which takes 3 GB if it has to be installed'
	@echo 'make demo VIEW=1            the same on a browser page, which then stays for you to use'
	@echo 'make test [TESTS=arguments] run the quick tests'
	@echo 'make test-long [TESTS=…]    run all the rest; CI runs both'
	@echo 'make test-all [TESTS=…]     run both at once'
	@echo 'make lint                   run ruff and mypy'
	@echo 'make docs                   build the manual into out/docs, and check its links'
	@echo 'make data FROM=folder       make the data folder from your copies of the published recordings'
	@echo 'make bench [BENCH=names]    run the benchmarks'
	@echo 'make setup                  install and build everything, and run nothing'
	@echo 'make STUDY                  one of: $(STUDIES)'

setup:
	@$(ROS_ENV) --with dev --with docs --with parquet --with peers --with search --with standins --with view true

demo:
	@$(ROS_ENV) $(if $(VIEWING),--with view) $(if $(filter gazebo,$(SIM)),--with gazebo) $(PRIVATE) \
		python -m gdmp_ros.nodes.tools.demo --sim "$${SIM:-mujoco}" --out out/demo $(if $(VIEWING),--view) $${RECORDING:+"$$RECORDING"}

test-long: PYTEST += -m long
test-all: PYTEST += -m ''
test test-long test-all:
ifdef TESTS
	$(PYTEST) $(TESTS)
else
	$(PYTEST) -q -n 3 --dist loadgroup test
endif

lint:
	$(ROS_ENV) --with dev ruff check .
	$(ROS_ENV) --with dev ruff format --check .
	$(ROS_ENV) --with dev mypy --scripts-are-modules gdmp_ros $(wildcard benchmarks launch/*.py examples/*.py docs/*.py)

# Always from nothing: Sphinx does not repeat its warnings about a page that has not changed.
docs:
	rm -rf out/docs out/doctrees
	$(ROS_ENV) --with docs python -m sphinx --quiet --fail-on-warning --doctree-dir out/doctrees docs out/docs
	$(ROS_ENV) python docs/check_links.py out/docs
	@echo 'The manual is in out/docs/index.html'

data:
	@$(ROS_ENV) python -m benchmarks.data $${FROM:+"$$FROM"}

bench:
	$(ROS_ENV) --with dev --with peers --with search --with view $(PRIVATE) python -m benchmarks $(BENCH)

tutorial-pictures: ROS_ENV += --with gazebo --with standins
$(STUDIES):
	$(ROS_ENV) --with dev --with peers --with search --with view $(PRIVATE) python -m benchmarks.$(subst -,_,$@)
