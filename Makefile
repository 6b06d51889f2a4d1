# Builds, tests and installs Vetch. `make help` lists the targets, and docs/install.md explains the variables.

BUILD   ?= build
PREFIX  ?= /usr/local
CFLAGS  ?= -O3 -g
JOBS    ?= $(shell nproc)
MPIEXEC ?= mpiexec
RANKS   ?= 1
# Debian's packages serve Debian's interpreter, which need not be the first on PATH.
PYTHON  ?= $(firstword $(wildcard /usr/bin/python3) python3)

VERSION := $(shell sed -n 's/.*VETCH_VERSION "\(.*\)"/\1/p' include/vetch/version.h)
DATADIR  = $(abspath $(PREFIX))/share/vetch

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SUFFIXES:
MAKEFLAGS += --no-print-directory

include tools/build.mk tools/install.mk tools/lint.mk
-include tests/fuzz/fuzz.mk

# Builds on all cores, unless the caller chose a number with -j.
BUILD_IN_PARALLEL = $(MAKE) $(if $(filter -j%,$(MAKEFLAGS)),,-j$(JOBS))
# Runs a command with the settings of tools/mpi.env, wherever the environment has none of its own.
MPI_DEFAULTS := $(shell sed '/^\#/d' tools/mpi.env)
WITH_MPI = env $(foreach pair,$(MPI_DEFAULTS),$(if $($(firstword $(subst =, ,$(pair)))),,$(pair))) \
           MPIEXEC='$(MPIEXEC)' VETCH_BUILD='$(BUILD)'

.PHONY: all deps run test verify bench sanitize clean help

all: ## Build the libraries, the program and the examples
	@+$(BUILD_IN_PARALLEL) libraries programs

deps: ## Install the Debian packages that Vetch needs, as root or through sudo
	@tools/install-packages tools/packages.txt

# `make -j deps test` must install first.
all run test verify bench sanitize install lint: | $(filter deps,$(MAKECMDGOALS))

run: ## Run the shadow problem on two ranks
	@+$(BUILD_IN_PARALLEL) $(BUILD)/bin/vetch $(BUILD)/bin/vetch-plot
	@$(WITH_MPI) $(MPIEXEC) -n 2 $(BUILD)/bin/vetch -options_file examples/shadow.opts \
	  -output_dir output/shadow -output_overwrite $(OPTIONS)

test: ## Run the unit and system tests; TESTS='tests/unit -k mesh' picks some
	@+$(BUILD_IN_PARALLEL) libraries programs unit-tests
	@$(WITH_MPI) $(PYTHON) -m pytest -q $(if $(filter 1,$(JOBS)),,-n $(JOBS) --dist loadfile) $(TESTS)

verify: all ## Run the paper's problems at full size and redraw docs/verification.md; CASES picks some
	@$(WITH_MPI) REFERENCE="$(REFERENCE)" $(PYTHON) -m verify $(CASES)

bench: ## Time the kernels and whole runs; CASES picks some, and RANKS and OPTIONS apply
	@+$(BUILD_IN_PARALLEL) programs benchmarks
	@$(WITH_MPI) $(PYTHON) -m bench $(CASES) --ranks $(RANKS) --options="$(OPTIONS)"

# MPI keeps memory of its own to the end, so leaks are left to PETSc and p4est, which count every block they hand out.
sanitize: ## Run the tests under AddressSanitizer and UBSan, and look for leaks
	@+ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=print_stacktrace=1 PETSC_OPTIONS=-malloc_dump VETCH_TEST_SLOWDOWN=10 \
	  $(MAKE) test BUILD=$(BUILD)/sanitize TESTS="$(TESTS) -m 'not install and not paraview'" \
	  CFLAGS='-O1 -g -fno-omit-frame-pointer -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all'

clean: ## Remove all that was built
	rm -rf $(BUILD)

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-10s %s\n", $$1, $$2 }' Makefile tools/*.mk
