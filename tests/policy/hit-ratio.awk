# SPDX-License-Identifier: MIT
#
# Turns the simulator's results, and then the two tables of peers, into Markdown.

function abs(x) {
	return x < 0 ? -x : x
}

function heading(columns,    count) {
	printf "\n| %s |\n|---|", columns
	for (count = split(columns, unused, "|"); count > 1; count--)
		printf "--:|"
	print ""
}

function target(what, value, relation, bound,    met) {
	met = relation == "at least" ? value >= bound : value <= bound
	printf "| %s | %.2f | %s %.2f | %s |\n", what, value, relation, bound, met ? "met" : "MISSED"
	missed += !met
}

function ours(policy) {
	return hit[$1, $column["capacity"], policy]
}

function cell(name, value) {
	sum[name] += value
	printf " %.2f |", value
}

function sized_cell(name, value, bytes) {
	sum["sized " name] += value
	sum["bytes " name] += bytes
	printf " %.2f / %.2f |", value, bytes
}

function compare(policy, theirs) {
	unequal += abs(ours(policy) - theirs) > 0.0051
}

function print_means(    i) {
	printf "| **mean** | |"
	for (i = 1; i in names; i++)
		printf " **%.2f** |", sum[names[i]] / cells
	print ""
}

FILENAME ~ /csv$/ {
	hit[$1, $3, $2] = $6
	byte_hit[$1, $3, $2] = $7
	next
}

FNR == 1 {
	for (i = 1; i <= NF; i++)
		column[$i == "capacity_bytes" ? "capacity" : $i] = i
	sized = "lru_bytehit" in column
	if (sized) {
		print_means()
		heading("Trace | MiB | default | wtinylfu | sampled-lfu | lru | Caffeine | Ristretto")
	} else {
		split("default wtinylfu sampled-lfu lru caffeine ristretto best opt", names, " ")
		heading("Trace | Entries | default | wtinylfu | sampled-lfu | lru | " \
			"Caffeine | Ristretto | Best peer | opt")
	}
	next
}

!sized {
	printf "| %s | %d |", $1, $column["capacity"]
	for (i = 1; i <= 4; i++)
		cell(names[i], ours(names[i]))
	best = 0
	for (i = column["lru"]; i < column["opt"]; i++)
		best = $i > best ? $i : best
	cell("caffeine", $column["caffeine"])
	cell("ristretto", $column["ristretto"])
	cell("best", best)
	cell("opt", ours("opt"))
	print ""

	compare("lru", $column["lru"])
	compare("opt", $column["opt"])
	if ($column["caffeine"] - ours("default") > deficit)
		deficit = $column["caffeine"] - ours("default")
	cells++
}

sized {
	printf "| %s | %d |", $1, $column["capacity"] / 1048576
	for (i = 1; i <= 4; i++)
		sized_cell(names[i], ours(names[i]), byte_hit[$1, $column["capacity"], names[i]])
	for (; i <= 6; i++)
		sized_cell(names[i], $column[names[i] "_hit"], $column[names[i] "_bytehit"])
	print ""
	compare("lru", $column["lru_hit"])
	sized_cells++
}

END {
	printf "| **mean** | |"
	for (i = 1; i <= 6; i++)
		printf " **%.2f / %.2f** |", sum["sized " names[i]] / sized_cells,
			sum["bytes " names[i]] / sized_cells
	print ""

	heading("Measure | Result | Target | Status")
	target("`default`, mean", sum["default"] / cells, "at least", 56)
	target("`default`, most under Caffeine in any cell", deficit, "at most", 1.5)
	target("`default`, `shift` at 512", hit["shift", 512, "default"], "at least", 39.6)
	target("`default`, mean with sizes", sum["sized default"] / sized_cells, "at least", 29.8)
	target("`default`, mean byte hit ratio", sum["bytes default"] / sized_cells, "at least", 22)
	target("`wtinylfu`, mean's distance from Caffeine's",
		abs(sum["wtinylfu"] - sum["caffeine"]) / cells, "at most", 1)
	target("`sampled-lfu`, mean less Ristretto's",
		(sum["sampled-lfu"] - sum["ristretto"]) / cells, "at least", -1)
	target("Cells where `lru` or `opt` differs from the reference", unequal, "at most", 0)
	exit missed > 0
}
