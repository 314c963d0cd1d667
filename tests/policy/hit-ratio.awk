# SPDX-License-Identifier: MIT
#
# Turns the simulator's results, without sizes and then with them, into Markdown.

function figure(hits, bytes) {
	return sized ? sprintf("%.2f / %.2f", hits, bytes) : sprintf("%.2f", hits)
}

function at_least(what, value, bound) {
	if (value >= bound)
		return
	printf "hit-ratio: %s is %.2f, under %.2f\n", what, value, bound >"/dev/stderr"
	failed = 1
}

function print_table(    count, i, j, key, hit_sum, byte_sum) {
	count = split("default wtinylfu sampled-lfu lru" (sized ? "" : " opt"), policies, " ")
	printf "\n| Trace | %s |", sized ? "MiB" : "Entries"
	for (j = 1; j <= count; j++)
		printf " %s |", policies[j]
	printf "\n|---|--:|"
	for (j = 1; j <= count; j++)
		printf "--:|"
	for (i = 1; i <= cells; i++) {
		printf "\n| %s | %d |", trace[i], capacity[i] / (sized ? 1048576 : 1)
		for (j = 1; j <= count; j++) {
			key = trace[i] SUBSEP capacity[i] SUBSEP policies[j]
			printf " %s |", figure(hit[key], byte_hit[key])
			hit_sum[j] += hit[key]
			byte_sum[j] += byte_hit[key]
		}
		at_least("the lead over lru on " trace[i] " at " capacity[i],
			 hit[trace[i], capacity[i], "default"] - hit[trace[i], capacity[i], "lru"], -1.5)
	}
	printf "\n| **mean** | |"
	for (j = 1; j <= count; j++)
		printf " **%s** |", figure(hit_sum[j] / cells, byte_sum[j] / cells)
	print ""
	at_least("the mean", hit_sum[1] / cells, sized ? 29.8 : 56)
	if (sized)
		at_least("the mean byte hit ratio", byte_sum[1] / cells, 22)
	cells = 0
}

FNR == 1 && NR > 1 {
	print_table()
	sized = 1
}

$2 == "default" {
	trace[++cells] = $1
	capacity[cells] = $3
}

{
	hit[$1, $3, $2] = $6
	byte_hit[$1, $3, $2] = $7
}

END {
	print_table()
	exit failed
}
