//! What ends each command's `--help`. Every line fits 80 columns.

pub(crate) const SBR: &str = "\
Examples:
  sbr run default -n 512 -f 0.1           watch 512 processes deliver
  sbr run -n 64 --sender byzantine --adversary equivocate
  sbr run --program 'python3 node.py'     test your own protocol
  sbr experiments                         list what runs by name
  sbr fault add partition 0-255           split the newest run
  sbr sim two-phase-weak --trials 1000    how often an attack succeeds
  sbr check results/latest                judge a run again, from its logs
  sbr report results/a results/b          compare two runs on one page
  sbr replay results/latest               watch it again, in slow motion
  sbr tune -n 1024 --epsilon 1e-12        the smallest samples for that ε
  sbr init -n 4 group                     make a group for `sbr join`

Exit status: 0 the properties hold, 1 one is violated (or tune misses its
target), 2 bad usage or input, 3 inconclusive, 130 interrupted.";

pub(crate) const RUN: &str = "\
Examples:
  sbr run default -n 512 -f 0.1           watch 512 processes deliver
  sbr run -n 64 --sender byzantine --adversary equivocate
  sbr run -n 64 --fault 'delay 80ms jitter=20ms' --json
  sbr run -n 32 --net mesh                on direct links, with no proxy
  sbr run --program 'python3 node.py' -n 25 --fault 'partition 0-9 lossy'
  sbr run results/latest/experiment.toml  repeat the newest run";

pub(crate) const SIM: &str = "\
Examples:
  sbr sim -n 10000 --broadcasts 1         more nodes than processes allow
  sbr sim partition -n 64 --seed 7        the same deliveries every time
  sbr sim two-phase-weak --trials 1000    how often an attack succeeds
  sbr sim --program ./node -n 7 -f 0.29 --sender any --adversary equivocate";

pub(crate) const SEARCH: &str = "\
Examples:
  sbr search --program 'python3 node.py'  try groups of 4 to 8 nodes
  sbr search --program ./node -n 4 -f 0.25 --seed 1 --trials 10000
  sbr search --program ./node --garble-except sender,seq --keep-going
  sbr search --program ./node --byzantine-program ./lying-node
  sbr search --protocol sieve -n 8 -f 0.125 --params G=8,E=6/4
  sbr search --protocol murmur --promises consistency
  sbr sim results/latest/experiment.toml  play the counterexample again

Exit status: 1 it found a counterexample, 0 it found none, 2 bad usage or input,
3 nothing could be judged, 130 interrupted.";

pub(crate) const SWEEP: &str = "\
Examples:
  sbr sweep sample-size                   the paper's ε against sample size
  sbr sweep scaling --dry-run             list the points, and run none
  sbr sweep mine.toml --out grid          start a sweep, or resume it";

pub(crate) const FAULT: &str = "\
Examples:
  sbr fault add partition 0-255           split the newest run
  sbr fault list --run results/a          the faults of another run
  sbr fault clear                         end them all";

pub(crate) const FAULT_ADD: &str = "\
Examples:
  sbr fault add partition 0-255 for=5s
  sbr fault add 'drop 5% kind=echo'

Faults:
  delay 80ms jitter=20ms   reorder 50ms   bandwidth 10mbit   partition 0-255
  drop 5%                  duplicate 5%   corrupt 1%         reset 10-19
  latency-matrix rtt.csv   pause 3,4      kill 7             restart 3
  cpu 50us per-kib=2us     bandwidth 10mbit downlink
Where they make sense: from=0-99 to=100-199 kind=echo at=2s for=5s.
A partition holds frames, or with `lossy` drops them.
For a program, kind= names the type of a body. Here, at= counts from now.";

pub(crate) const FAULT_LIST: &str = "\
Examples:
  sbr fault list                          the faults of the newest run
  sbr fault list --run results/a --json";

pub(crate) const FAULT_CLEAR: &str = "\
Examples:
  sbr fault clear 2                       end fault 2
  sbr fault clear all                     end them all";

pub(crate) const CHECK: &str = "\
Examples:
  sbr check                               judge the newest run
  sbr check results/a --json              print its summary.json";

pub(crate) const REPORT: &str = "\
Examples:
  sbr report                              write the newest run's page again
  sbr report results/a results/b --out both.html";

pub(crate) const REPLAY: &str = "\
Examples:
  sbr replay                              play the newest run; ? lists the keys
  sbr replay results/a";

pub(crate) const BOUNDS: &str = "\
Examples:
  sbr bounds -n 512 -f 0.1 --params G=16,E=370/288,R=28/9,D=100/64
  sbr bounds -n 512 --attacks --broadcasts 1000
  sbr bounds -n 1024 --bound tight --json";

pub(crate) const TUNE: &str = "\
Examples:
  sbr tune -n 1024 --epsilon 1e-12        the smallest samples for that ε
  sbr tune -n 1024 --broadcasts 1000      the smallest for a whole run
  sbr tune -n 512 --bound joint           the fewest messages for a proved ε
  sbr tune -n 1024 --budget 100           the smallest ε for that average size";

pub(crate) const INIT: &str = "\
Examples:
  sbr init -n 4 group                     four members on this machine
  sbr init -n 64 --broadcasts 1000 group  one ε for 1,000 broadcasts together
  sbr init group --address a.example:7400,b.example:7400";

pub(crate) const JOIN: &str = "\
Examples:
  sbr join --roster group/roster.toml --key group/0.key
  sbr join --roster group/roster.toml --key group/1.key > delivered.jsonl";

pub(crate) const EXPERIMENTS: &str = "\
Examples:
  sbr experiments                         list them
  sbr experiments partition > mine.toml   copy one, to edit and run";

pub(crate) const PROGRAMS: &str = "\
Examples:
  sbr programs                            list them
  sbr programs bracha.py > node.py        copy one, to edit and run";

pub(crate) const COMPLETIONS: &str = "\
Examples:
  sbr completions bash > ~/.local/share/bash-completion/completions/sbr
  sbr completions zsh > ~/.zfunc/_sbr     with ~/.zfunc in $fpath
  sbr completions fish > ~/.config/fish/completions/sbr.fish";
