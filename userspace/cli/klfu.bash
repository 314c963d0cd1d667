# SPDX-License-Identifier: MIT
# shellcheck shell=bash
#
# Completion for klfu(1). Commands and options are read from the tool's own help.

# Offer the lines of standard input that start with $1. Other users choose cache
# names, so these are quoted and never pass through compgen -W, which expands them.
# The shell replaces only what follows $kept, the word up to its last : or =.
_klfu_offer() {
	local line quoted

	while IFS= read -r line; do
		printf -v quoted %q "$line"
		[[ $quoted != "$1"* ]] || COMPREPLY+=("${quoted#"$kept"}")
	done
}

_klfu_offer_files() {
	compopt -o default 2>/dev/null
}

# _klfu_operand TOOL COMMAND WORD EARLIER-OPERAND...
_klfu_operand() {
	local tool=$1 command=$2 word=$3

	shift 3
	case $command,$# in
	create,* | list,* | ls,* | bench,*) ;;
	apply,* | sim,0 | replay,0 | dump,1 | restore,1) _klfu_offer_files ;;
	*,0) _klfu_offer "$word" < <("$tool" list --names 2>/dev/null) ;;
	stats,1 | info,1)
		_klfu_offer "$word" < <("$tool" stats -- "${1//\\/}" 2>/dev/null | sed '1d; s/ .*//')
		;;
	get,* | del,* | rm,* | delete,* | set,1 | incr,1 | ttl,1 | touch,1 | memo,1)
		# An escaped key would name another without --escaped.
		_klfu_offer "$word" < <("$tool" keys --prefix "${word//\\/}" -- "${1//\\/}" 2>/dev/null |
			grep -vF -m 1000 "\\")
		;;
	esac
}

# _klfu_value OPTION WORD
_klfu_value() {
	local choices=()

	case $1 in
	--policy) choices=(default wtinylfu sampled-lfu lru) ;;
	--format) choices=(keys sized ops csv tsv jsonl weblog twitter lirs arc oracleGeneral u32 u64) ;;
	--cause) choices=(evicted rejected expired replaced deleted cleared) ;;
	--owner) mapfile -t choices < <(compgen -u) ;;
	--group) mapfile -t choices < <(compgen -g) ;;
	--svg | --socket) _klfu_offer_files ;;
	esac
	[ ${#choices[@]} -eq 0 ] || _klfu_offer "$2" < <(printf '%s\n' "${choices[@]}")
}

# Set $words to those up to the cursor, whole again where the shell broke them at a : or =.
_klfu_join_words() {
	local i piece last='' line=${COMP_LINE:-} joined

	for ((i = 0; i <= COMP_CWORD; i++)); do
		piece=${COMP_WORDS[i]} joined=
		[[ $i -eq 0 || $line == [[:blank:]]* ]] || joined=1
		[[ $piece =~ ^[:=@]+$ || $last =~ ^[:=@]+$ ]] || joined=
		line=${line#*"$piece"} last=$piece
		# The cursor may be inside its word.
		[[ $i -lt $COMP_CWORD || $piece =~ ^[:=@]+$ ]] || piece=$1
		if [ -n "$joined" ]; then
			words[-1]+=$piece
		else
			words+=("$piece")
		fi
	done
}

_klfu() {
	local tool=$1 words=() word kept command help option='' operands=() earlier

	COMPREPLY=()
	_klfu_join_words "$2"
	word=${words[-1]} command=${words[1]}
	if [[ $word == --*=* ]]; then
		words[-1]=${word%%=*} word=${word#*=}
		words+=("$word")
	fi
	kept=${word%"$2"}
	if [ ${#words[@]} -eq 2 ] || [ "$command" = help ]; then
		_klfu_offer "$word" < <("$tool" --help | sed -n 's/^  \([a-z]\+\) .*/\1/p'
			printf '%s\n' --help --version)
		return
	fi
	help=$("$tool" "$command" --help 2>/dev/null) || return

	# In the help, an option that takes a value has one space after it, then the value's name.
	for earlier in "${words[@]:2:${#words[@]}-3}"; do
		if [ -n "$option" ]; then
			option=
		elif [[ $command,$earlier == memo,-- || $earlier == --check ]]; then
			_klfu_offer_files
			return
		elif [[ $earlier != --* ]]; then
			operands+=("$earlier")
		elif [[ $help == *$'\n'"  $earlier "[A-Z[]* ]]; then
			option=$earlier
		fi
	done

	if [ -n "$option" ]; then
		_klfu_value "$option" "$word"
	elif [[ $word == -* ]]; then
		_klfu_offer "$word" < <(sed -n 's/^  \(--[a-z-]\+\).*/\1/p; $a--help' <<<"$help")
	else
		_klfu_operand "$tool" "$command" "$word" "${operands[@]}"
	fi
}

complete -F _klfu klfu
