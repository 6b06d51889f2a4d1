# Checks on the code that need not run it.

C_FILES        = $(shell find $(wildcard include src examples bench tests) -name '*.[ch]')
PYTHON_SOURCES = $(wildcard python/vetch verify bench tools/*.py)
CHOSEN_C_FILES = $(if $(FILES),$(filter %.c %.h,$(wildcard $(FILES))),$(C_FILES))
TIDY_STAMPS    = $(patsubst %.c,$(OBJ)/%.tidy,$(filter %.c,$(CHOSEN_C_FILES)))
# The wrapper compiler finds mpi.h by itself, but clang-tidy must be told.
MPI_CFLAGS     = $(call once,MPI_CFLAGS,$(QUERY) --cflags-only-I mpi-c | sed 's/\(^\| \)-I/ -isystem /g')
TIDY_FLAGS     = $(LANGUAGE) -Iinclude -Isrc -Iexamples -Itests/unit -DVETCH_DATADIR='""' $(PACKAGE_CFLAGS) $(MPI_CFLAGS)

.PHONY: lint format check-format check-layers check-python tidy

lint: ## Run clang-format, clang-tidy, flake8, mypy and the check of layers; FILES narrows the first two
	@+$(BUILD_IN_PARALLEL) -k -O check-format check-layers check-python tidy

format: ## Lay out the C code; FILES='src/mesh/*.c' picks some
	@clang-format -i $(CHOSEN_C_FILES) </dev/null

check-format:
	@clang-format --dry-run --Werror $(CHOSEN_C_FILES) </dev/null

check-layers:
	@$(PYTHON) tools/check_layers.py

check-python:
	@$(PYTHON) -m flake8 $(PYTHON_SOURCES) tests
	@$(PYTHON) -m mypy $(PYTHON_SOURCES)

tidy: $(TIDY_STAMPS) ; @:

$(OBJ)/%.tidy: %.c .clang-tidy
	@mkdir -p $(@D)
	@clang-tidy --quiet $< -- $(TIDY_FLAGS) -fno-caret-diagnostics -Wno-unknown-pragmas
	@$(CC) $(TIDY_FLAGS) -MM -MP -MT $@ -MF $@.d $< && touch $@
