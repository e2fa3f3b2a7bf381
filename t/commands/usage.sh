#!/usr/bin/env bash
# The command line itself: help, the version, and mistakes.
# shellcheck source=t/lib.sh
. "$(dirname "$0")/../lib.sh"

check "--help and --version succeed"
exits 0 osdfs --help
says '^Usage: osdfs COMMAND'
exits 0 osdfs --version
says '^osdfs [0-9]'
says '^format: 1$'

check "a mistake is a usage error, with a suggestion"
exits 2 osdfs
exits 2 osdfs --verison
says "did you mean '--version'"
exits 2 osdfs $'no\e[2Jsuch'
says "unknown command 'no.x1b"

check "output that cannot be written is a failure"
exits 1 bash -c 'osdfs --version >/dev/full'
