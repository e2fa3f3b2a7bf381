#!/usr/bin/env bash
# Commands, flags, settings, mount options, exit statuses, JSON keys and metrics that were released
# are all still there. More may be added.
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
# shellcheck source=t/released/interface.sh
. "$SRC/t/released/interface.sh"
need_fuse

describe_interface >today
for released in "$SRC"/t/released/*/interface; do
	check "nothing in ${released#"$SRC/"} is gone"
	is_empty "$(some <"$released" | comm --check-order -23 - today)"
done
