# libFuzzer targets for the parsers of options and input files, built with clang under AddressSanitizer and UBSan.

FUZZ_CC      ?= clang
FUZZ_SECONDS ?= 600
FUZZERS      ?= $(patsubst tests/fuzz/fuzz_%.c,%,$(wildcard tests/fuzz/fuzz_*.c))
FUZZ_PARSERS := $(patsubst %,$(BUILD)/fuzz/%.o,base/complaint base/spelling base/text input/initial/profile \
                  $(addprefix options/,expression reader syntax yaml_file) \
                  $(addprefix input/tables/,ecsv quantity table tokens unit_names units) \
                  $(addprefix input/opacity/,choice entries legend matrix table))
# The wrapper supplies MPI's paths; the two variables make Open MPI's and MPICH's call clang.
FUZZ_COMPILE  = OMPI_CC=$(FUZZ_CC) MPICH_CC=$(FUZZ_CC) $(CC) $(LANGUAGE) -O1 -g -Iinclude -Isrc $(PACKAGE_CFLAGS) \
                -fsanitize=fuzzer,address,undefined,float-cast-overflow -fno-sanitize-recover=all

.PHONY: fuzz
.SECONDARY: $(FUZZ_PARSERS)
fuzz: $(FUZZERS:%=$(BUILD)/fuzz/fuzz_%) ## Fuzz each parser for FUZZ_SECONDS (600); FUZZERS picks some
	@for name in $(FUZZERS); do mkdir -p $(BUILD)/fuzz/$$name && \
	  $(WITH_MPI) $(BUILD)/fuzz/fuzz_$$name -max_total_time=$(FUZZ_SECONDS) -max_len=6000 -timeout=30 \
	    -artifact_prefix=$(BUILD)/fuzz/$$name- $(BUILD)/fuzz/$$name tests/fuzz/seeds/$$name || exit 1; done

$(BUILD)/fuzz/%.o: src/%.c $(wildcard src/*/*.h src/*/*/*.h)
	$(call step,CC) $(FUZZ_COMPILE) -c $< -o $@

$(BUILD)/fuzz/fuzz_%: tests/fuzz/fuzz_%.c $(FUZZ_PARSERS)
	$(call step,LD) $(FUZZ_COMPILE) $^ $(LIBS) -o $@
