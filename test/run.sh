#!/usr/bin/env bash
# The order of `make test`.
set -euo pipefail

# The live tests mostly wait. What reads no clock runs meanwhile, on the processor time that they
# leave. Linux shares that among sessions first, so this work needs one of its own, with less claim.
# The shell would have it ignore Ctrl-C, which some tests send.
log=$(mktemp)
setsid chrt --idle 0 env --default-signal=INT,QUIT \
    sh -c 'echo 10 >/proc/self/autogroup; exec make lint test-unclocked' >"$log" 2>&1 &
meanwhile=$!
trap 'kill -- -$meanwhile 2>/dev/null || true; cat "$log"; rm "$log"' EXIT
trap 'exit 130' INT TERM
make -j2 test-oldest test-clocked
make test-in-pairs
make test-alone
wait $meanwhile
