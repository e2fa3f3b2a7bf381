#!/usr/bin/env bash
# osdfs model: its figures against what is known without it, its formats, and wrong input.
# shellcheck source=t/lib.sh
. "$(dirname "$0")/../lib.sh"
need_program jq

# jq's own `all` is true of an empty list.
definitions='def near(b; part): (. - b | fabs) <= (b | fabs) * part; def all: length > 0 and all(.[]; .);'

# holds CONDITION MODEL [OPTION...]: jq finds the condition true of the report.
holds() {
	local condition=$1
	shift
	exits 0 osdfs model "$@" --json
	jq -e "$definitions $condition" .out >/dev/null ||
		fail "line ${BASH_LINENO[0]}: not true of $(jq -c . .out | cut -c 1-2000)"
}

# refuses PATTERN MODEL [OPTION...]
refuses() {
	local pattern=$1
	shift
	exits 2 osdfs model "$@"
	says "$pattern"
}

small_ombos=(ombos --objects 50000 --reads 20000 --seeds 2)
small_lrm=(lrm --blocks 100 --graphs 30 --rounds 6 --generations 40 --seeds 2)
small_osdca=(osdca --side 12 --seeds 2)
small_snca=(snca --sides 10 --rates '0.05,0.2,0.8' --seeds 2)
small_index=(index --objects 100 --replicas '10,20' --dimensions 2 --queries 20 --seeds 2)

check "mttml takes hours or units, and pages follow the catalog's rates"
holds '.mttml_hours | near(2.604895925e12; 1e-10)' mttml --catalogs 1 --pages 2
holds '.mttml_hours | near(3.028944429878e20; 1e-10)' mttml --catalogs 2 --pages 3 \
	--mttf 10000 --mttr 1d --page-mttf 1e6 --page-mttr 720min
holds '.mttml_years | near(1000; 1e-10)' mttml --catalogs 0 --pages 1 --mttf 1000y
holds '[.mttf[] | .p1_q0_hours == .mttf_hours] | all' mttml

check "plan: space, sets, risk and movement"
holds '.usable_bytes == 4 * pow(2; 40) and .set_count == 2 and
	(.two_failures_lose_data | near(2 / 3; 1e-9))' plan 4T 2T 2T
holds '.usable_bytes == pow(2; 40) and .stranded_bytes == 7 * pow(2; 40)' plan 2x4T@a 1T@b
holds '.two_failures_lose_data == 0 and .copies_failures_lose_data == 0.3' plan 6x1T --copies 3
holds '.moved_bytes | near(0.2 * pow(2; 41); 0.01)' plan 4x1T --add 1T --full 0.5
holds '.set_count == 1024' plan 1024x1P --copies 8

check "ombos: shares and movement follow the weights, and one slow node bounds the baseline"
holds '.disk == 0.35 and ([.shares[] | (.objects - .weight | fabs) < 0.01] | all) and
	([.movement[] | (.moved - .minimum | fabs) < 0.01 and .between_others == 0] | all) and
	(.throughput[-1].capacity_primary | near(6 / (1 / 150 + 16 * 8192 / 1e8); 0.05))' \
	"${small_ombos[@]}"

check "lrm: with one block a graph and no queue, the delay is that of one block"
holds '[.placers[] | .nodes_touched == 1 and .nodes_active == 1 and (.delay_ms | near(7; 1e-9))] |
	all' "${small_lrm[@]}" --graph-blocks 1 --inquiries 1 --block-ms 7
holds '(.placers[1] | (.copies | near(3; 1e-9)) and (.unavailable_ppm | near(1999; 1e-6))) and
	.placers[0].copies > 1.999' "${small_lrm[@]}" --graph-blocks 2 --failure 0.1
holds '.placers[0].nodes_touched < .placers[1].nodes_touched and
	([.adsc[].cost_ms] | . == (sort | reverse))' "${small_lrm[@]}" --qos 0.05,0.2

check "osdca: with certain service and no moves, state 4 cools in two steps"
holds '.both_steps == 2' "${small_osdca[@]}" --request 0 --service 1 --transfer 0
holds '.both_steps == null' "${small_osdca[@]}" --service 0 --max-steps 20

check "snca: nothing is dropped below the critical rate, and much above it"
holds '.dropped[0].lifetime_dropped == 0 and .dropped[2].lifetime_dropped > 0.2 and
	.critical[0].lifetime_rate > 0.05' "${small_snca[@]}"

check "index: a scan computes every distance, and so does a query that matches everything"
holds '[.distances[] | .scan == 100 * .replicas and .optimal_tree < .scan / 10] | all' \
	"${small_index[@]}"
holds '.distances[0] | [.pivot_table, .optimal_tree, .one_path_tree] == [1000, 1000, 1000]' \
	"${small_index[@]}" --threshold 2

check "quorum"
holds '.availability[0].box_read == 175 / 256 and [.intersections[].intersecting] == [192, 1128, 0]' \
	quorum --up 0.5

check "a seed repeats a run, another changes it, and the spread is shown"
first=$(osdfs model "${small_lrm[@]}")
same "$(osdfs model "${small_lrm[@]}")" "$first"
other=$(osdfs model "${small_lrm[@]}" --seed 9)
[[ $other != "$first" ]] || fail "the seed changes nothing"
holds '.placers[0].delay_ms_sd > 0' "${small_lrm[@]}"

check "CSV holds one table"
same "$(osdfs model plan 1G@'a,"b' 1G --csv --table disks | sed -n 1,2p)" \
	$'disk,domain,size_bytes,share,share_after\n0,"a,""b",1073741824,1,'
same "$(osdfs model "${small_osdca[@]}" --csv | sed -n 1p | cut -d , -f 1,2)" both_steps,both_steps_sd

check "a wrong value gets its range, and a huge run is refused"
refuses 'from 0 to 16' mttml --pages 17
refuses 'such as 4, 30min or 5y' mttml --mttr 0
refuses 'such as 4, 30min or 5y' mttml --page-mttf 5parsecs
refuses 'cannot both be 0' mttml --pages 0 --catalogs 0
refuses 'from 0 to 1,' osdca --request nan
refuses 'five numbers' osdca --start 1,2
refuses 'smaller first' lrm --qos 2,1
refuses 'do not fit' lrm --block-gb 100
refuses 'must rise' snca --rates 0.2,0.1
refuses 'largest allowed' snca --duration 1000000
refuses 'at most 20000000' index --objects 1000000
refuses 'must add up to 1' ombos --matrix .5,.9,.7,.8,.4,.5,.6,.7,.3,.4,.5,.6,.2,.3,.4,.5
refuses 'as many numbers' ombos --sets 1,1
refuses 'is not a disk' plan 4T big
refuses '1 to 1024 disks' plan 99999999999999999999x1T
refuses 'failure domains' plan 2x1T@a
refuses 'one of availability, intersections' quorum --table nope
refuses 'not both' quorum --csv --json
refuses '.svg or .png' quorum --plot picture.gif
refuses "did you mean 'quorum'" qourum

check "without gnuplot, a plot is refused before the run"
exits 1 env PATH="$T/.bin" osdfs model quorum --plot q.svg
says 'needs gnuplot'

check "every model draws a plot, under any file name"
need_program gnuplot
# draws LABEL MODEL [OPTION...]
draws() {
	local label=$1 file=$'|it\'s "a" plot.svg'
	shift
	exits 0 osdfs model "$@" --plot "$file"
	grep -qF -e "$label" "$file" || fail "the plot of $1 lacks '$label'"
}
draws 'MTTF (h)' mttml
draws 'after adding' plan --add 8T
draws 'reads a second' "${small_ombos[@]}"
draws generation "${small_lrm[@]}"
draws 'no values' "${small_osdca[@]}" --service 0 --max-steps 5
draws 'rate p' "${small_snca[@]}"
draws 'one-path tree' "${small_index[@]}"
exits 0 osdfs model quorum --up 1 --plot q.PNG
same "$(head -c 4 q.PNG | tail -c 3)" PNG
exits 1 osdfs model quorum --plot missing/q.svg
says 'cannot write missing/q.svg'
