# make experiment [N=512] [F=0.1] [EXPERIMENT=default] [SEED=7] [ARGS='--protocol murmur']
# make test

CARGO ?= cargo
EXPERIMENT = default
ARGS =

SBR = $(or $(CARGO_TARGET_DIR),target)/release/sbr

# A flag overrides the experiment's file, so it is passed only if it was given on make's command
# line. A stray N or F in the environment must not change an experiment.
flag = $(if $(and $(filter command line,$(origin $1)),$($1)),$2='$($1)')
FLAGS = $(strip $(call flag,N,--nodes) $(call flag,F,--byzantine) $(call flag,SEED,--seed))

.PHONY: build experiment test

# Nothing here writes to stdout, so that ARGS=--json can be piped.
build:
	@$(CARGO) build --release --locked --bin sbr

experiment: build
	@exec "$(SBR)" run "experiments/$(EXPERIMENT).toml" $(FLAGS) $(ARGS)

test:
	$(CARGO) test --workspace --locked
