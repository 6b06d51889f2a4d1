# How sources become libraries and programs. Every source is found by pattern.

# ---- Dependencies. They are looked up on first use, so that `make deps test` works on a bare system. ----

once = $(eval $1 := $$(shell $2))$($1)

PETSC_PC_DIR = $(if $(PETSC_DIR),$(PETSC_DIR)/$(PETSC_ARCH)/lib/pkgconfig)
PKG_CONFIG  ?= pkg-config
QUERY        = PKG_CONFIG_PATH='$(if $(PETSC_DIR),$(PETSC_PC_DIR):)$(PKG_CONFIG_PATH)' $(PKG_CONFIG)

HDF5_PACKAGE ?= $(call once,HDF5_PACKAGE,$(QUERY) --exists hdf5-mpi && echo hdf5-mpi || echo hdf5)
P4EST_LIBS   ?= -lp4est -lsc
PACKAGES      = PETSc $(HDF5_PACKAGE) muparser chealpix libpng yaml-0.1

PACKAGE_CFLAGS = $(call once,PACKAGE_CFLAGS,$(QUERY) --cflags-only-I $(PACKAGES) | sed 's/\(^\| \)-I/ -isystem /g')
PACKAGE_LIBS   = $(call once,PACKAGE_LIBS,$(QUERY) --libs $(PACKAGES))
EXAMPLE_CFLAGS = $(call once,EXAMPLE_CFLAGS,$(QUERY) --cflags gsl)
EXAMPLE_LIBS   = $(call once,EXAMPLE_LIBS,$(QUERY) --libs gsl)

comma := ,
# A PETSc outside the system's folders must also be found at run time.
RPATH = $(if $(PETSC_DIR),$(patsubst -L%,-Wl$(comma)-rpath$(comma)%,$(filter -L%,$(PACKAGE_LIBS))))
LIBS  = $(RPATH) $(PACKAGE_LIBS) $(P4EST_LIBS) -lm $(LDLIBS)

# ---- Flags ----

ifeq ($(origin CC),default)
CC = $(call once,CC,$(QUERY) --variable=ccompiler PETSc | grep . || echo mpicc)
endif
OBJCOPY ?= objcopy

LANGUAGE = -std=c11 -D_POSIX_C_SOURCE=200809L -Wall -Wextra -fopenmp-simd
# These let loops with roots and selects vectorise; unlike -ffast-math, they keep NaN and the order of sums.
TUNING   = -fno-math-errno -fno-trapping-math $(if $(filter-out 0,$(PORTABLE)),,-march=native)
COMPILE  = $(CC) $(LANGUAGE) $(TUNING) -fPIC -Iinclude $(PACKAGE_CFLAGS) $(CPPFLAGS) $(CFLAGS)
LINK     = $(CC) $(CFLAGS) $(LDFLAGS)

# Prints a short line for a step, or with V=1 lets make print the command.
step = @mkdir -p $(@D)$(newline)$(if $(V),,@printf '  %-3s %s\n' $1 $@;)
define newline


endef

# ---- What is built ----

OBJ     := $(BUILD)/obj
objects  = $(patsubst %.c,$(OBJ)/%.o,$(wildcard $1))

LIBRARY_OBJECTS := $(filter-out $(OBJ)/src/cli/%,$(call objects,src/*/*.c src/*/*/*.c))
HELPER_OBJECTS  := $(call objects,examples/*/*.c)
EXAMPLES        := $(patsubst examples/%.c,$(BUILD)/bin/%,$(wildcard examples/*.c))
UNIT_TESTS      := $(patsubst tests/unit/%.c,$(BUILD)/tests/%,$(sort $(shell find tests/unit -name 'test_*.c' 2>/dev/null)))
BENCHMARKS      := $(patsubst bench/%.c,$(BUILD)/bench/%,$(wildcard bench/*.c))

# Before 1.0 any minor release may change the interface.
SONAME   := libvetch.so.$(basename $(VERSION))
SHARED   := $(BUILD)/lib/libvetch.so.$(VERSION)
STATIC   := $(BUILD)/lib/libvetch.a
INTERNAL := $(OBJ)/libinternal.a
HELPERS  := $(OBJ)/libexamples.a

.PHONY: libraries programs unit-tests benchmarks FORCE
libraries: $(STATIC) $(SHARED) ; @:
programs: $(BUILD)/bin/vetch $(BUILD)/bin/vetch-plot $(EXAMPLES) ; @:
unit-tests: $(UNIT_TESTS) ; @:
benchmarks: $(BENCHMARKS) ; @:

# ---- Stamps: files that change only when their text does, so that new flags or a removed source cause a rebuild ----

stamp = @mkdir -p $(@D); text='$(subst ','\'',$1)'; [ "$$text" = "$$(cat $@ 2>/dev/null)" ] || printf '%s\n' "$$text" > $@

$(OBJ)/flags: FORCE
	@$(if $(PETSC_DIR),[ -d '$(PETSC_PC_DIR)' ] || { echo 'PETSC_DIR and PETSC_ARCH lead to no $(PETSC_PC_DIR)' >&2; exit 1; })
	@$(QUERY) --print-errors --exists $(PACKAGES) || { echo 'Run `make deps`, or see docs/install.md.' >&2; exit 1; }
	$(call stamp,$(COMPILE) $(LDFLAGS) $(LIBS))
$(OBJ)/members: FORCE
	$(call stamp,$(LIBRARY_OBJECTS) $(HELPER_OBJECTS))
$(OBJ)/datadir: FORCE
	$(call stamp,$(DATADIR))

# ---- Objects. The program and the examples see the public headers alone. ----

$(LIBRARY_OBJECTS): private INCLUDES = -Isrc
$(OBJ)/examples/%.o: private INCLUDES = -Iexamples $(EXAMPLE_CFLAGS)
$(OBJ)/bench/%.o: private INCLUDES = -Isrc -Iexamples $(EXAMPLE_CFLAGS)
$(OBJ)/tests/%.o: private INCLUDES = -Isrc -Iexamples -Itests/unit $(EXAMPLE_CFLAGS)
# In these hot files the compiler may fuse a multiplication with an addition. Elsewhere results do not depend on that.
FUSED = src/rays/march src/rays/quadrature bench/machine src/multigrid/cell_level src/multigrid/sparse_level \
        $(addprefix src/radiation/,transport/face_fluxes transport/transport system/jacobian) \
        $(addprefix src/radiation/,pc/smoother pc/graph_levels solver/basis solver/fgmres)
$(FUSED:%=$(OBJ)/%.o): private TUNING += -ffp-contract=fast
$(OBJ)/src/options/installed.o: private INCLUDES = -Isrc -DVETCH_DATADIR='"$(DATADIR)"'
$(OBJ)/src/options/installed.o: $(OBJ)/datadir

$(OBJ)/%.o: %.c $(OBJ)/flags
	$(call step,CC) $(COMPILE) $(INCLUDES) -MMD -MP -c $< -o $@

-include $(wildcard $(OBJ)/*/*.d $(OBJ)/*/*/*.d $(OBJ)/*/*/*/*.d $(OBJ)/*/*/*/*/*.d)

# ---- Libraries. Both public ones come from one object in which only the headers' functions are global. ----

$(INTERNAL): $(LIBRARY_OBJECTS) $(OBJ)/members
$(HELPERS): $(HELPER_OBJECTS) $(OBJ)/members
$(STATIC): $(OBJ)/vetch.o
$(INTERNAL) $(HELPERS) $(STATIC):
	$(call step,AR) rm -f $@ && $(AR) rcs $@ $(filter %.o,$^)

$(OBJ)/public-symbols: $(wildcard include/*.h include/vetch/*.h)
	$(call step,GEN) sed -n 's/^PETSC_EXTERN [^(]*\b\(Vetch[A-Za-z0-9]*\)(.*/\1/p' $^ > $@

$(OBJ)/vetch.o: $(LIBRARY_OBJECTS) $(OBJ)/members $(OBJ)/public-symbols
	$(call step,LD) $(LD) -r $(LIBRARY_OBJECTS) -o $@ && $(OBJCOPY) --keep-global-symbols=$(OBJ)/public-symbols $@

# The linker would also export symbols of its own, such as _end.
$(OBJ)/exports: $(OBJ)/public-symbols
	$(call step,GEN) { echo '{ global:'; sed 's/$$/;/' $<; echo 'local: *; };'; } > $@

$(SHARED): $(OBJ)/vetch.o $(OBJ)/exports
	$(call step,LD) $(LINK) -shared -Wl,-soname,$(SONAME),--version-script=$(OBJ)/exports $< $(LIBS) -o $@
	@ln -sf $(@F) $(@D)/$(SONAME) && ln -sf $(SONAME) $(@D)/libvetch.so

# ---- Programs ----

$(BUILD)/bin/vetch: $(call objects,src/cli/*.c) $(STATIC) | $(BUILD)/share/vetch
	$(call step,LD) $(LINK) $^ $(LIBS) -o $@

$(EXAMPLES): $(BUILD)/bin/%: $(OBJ)/examples/%.o $(HELPERS) $(STATIC) | $(BUILD)/share/vetch
	$(call step,LD) $(LINK) $^ $(EXAMPLE_LIBS) $(LIBS) -o $@

$(UNIT_TESTS): $(BUILD)/tests/%: $(OBJ)/tests/unit/%.o $(HELPERS) $(INTERNAL)
	$(call step,LD) $(LINK) $^ -lcmocka $(EXAMPLE_LIBS) $(LIBS) -o $@

$(BENCHMARKS): $(BUILD)/bench/%: $(OBJ)/bench/%.o $(INTERNAL)
	$(call step,LD) $(LINK) $^ $(LIBS) -o $@

$(BUILD)/bin/vetch-plot: tools/vetch-plot.in | $(BUILD)/share/vetch
	$(call step,GEN) sed 's|@PYTHON@|$(shell command -v $(PYTHON))|' $< > $@ && chmod +x $@

# Programs look for presets in ../share/vetch, so the build tree mirrors an installation.
$(BUILD)/share/vetch: FORCE
	@mkdir -p $@ && for name in petsc-options examples python; do ln -sfn '$(CURDIR)'/$$name $@/$$name; done
