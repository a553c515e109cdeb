# make experiment [N=512] [F=0.1] [EXPERIMENT=default] [SEED=7] [ARGS='--protocol murmur']
# make test
# make test-slow
# make soak [SOAK=20m] [SEED=7] [ONLY='--fault restart'] [SBR=path/to/another/sbr]
# make paper
# make fuzz [FUZZ='600 matrix logs']
# make bench [CASES='wave throughput']

CARGO ?= cargo
EXPERIMENT = default
ARGS =
SOAK = 5m

SBR = $(or $(CARGO_TARGET_DIR),target)/release/sbr

# A flag overrides the experiment's file, so it is passed only if it was given on make's command
# line. A stray N or F in the environment must not change an experiment.
given = $(and $(filter command line,$(origin $1)),$($1))
flag = $(if $(call given,$1),$2='$($1)')
FLAGS = $(strip $(call flag,N,--nodes) $(call flag,F,--byzantine) $(call flag,SEED,--seed))

.PHONY: bench build experiment fuzz paper soak test test-slow

# Nothing here writes to stdout, so that ARGS=--json can be piped.
build:
	@$(CARGO) build --release --locked --bin sbr

experiment: build
	@exec "$(SBR)" run "experiments/$(EXPERIMENT).toml" $(FLAGS) $(ARGS)

# Exit status 1 is a broken property, which only the attacks are meant to show. The work is kept
# until all is done, so that an interrupted `make paper` resumes and a finished one starts afresh.
paper: build
	@for file in experiments/paper/*.toml; do \
	    name=$$(basename $$file .toml); \
	    "$(SBR)" sweep $$file --out results/paper/$$name || case "$$name $$?" in "attacks 1" | "odds 1" | "probe 1") ;; *) false ;; esac || exit; \
	    cp results/paper/$$name/results.csv docs/evaluation/$$name.csv || exit; \
	    cp results/paper/$$name/*.svg docs/evaluation/ || exit; \
	done
	@$(CARGO) run --release --locked --example threshold-contagion -- docs/evaluation
	@rm -r results/paper

# Without CASES: the testbed, the simulator and the tuner.
bench:
	$(CARGO) bench --workspace --locked $(if $(CASES),--bench testbed -- $(CASES),--bench testbed --bench scale --bench tune)

fuzz:
	crates/fuzz/run $(FUZZ)

# The test only drives the binary, so it is built as for `make test`.
soak: $(if $(call given,SBR),,build)
	SOAK_SBR="$$(realpath "$(SBR)")" SOAK_TIME='$(SOAK)' SOAK_SEED='$(or $(call given,SEED),random)' \
	    SOAK_ONLY='$(call given,ONLY)' \
	    $(CARGO) test --workspace --locked --test sbr -- --ignored --exact --nocapture soak::for_a_given_time

# Many tests wait for their processes, so twice as many run at once as there are cores.
TEST = RUST_TEST_THREADS=$${RUST_TEST_THREADS:-$$((2 * $$(getconf _NPROCESSORS_ONLN)))} $(CARGO) test --workspace --locked

test:
	$(TEST)

# The tests that are left out of `make test` only for their time.
test-slow:
	$(TEST) --tests -- --ignored ::slow_
