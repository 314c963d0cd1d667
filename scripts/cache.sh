# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2034 # for the scripts that source this
#
# The directory, shared by all checkouts, in which downloads and kernels are kept.

cache=$(realpath -m "${KLFU_CACHE:-${XDG_CACHE_HOME:-${HOME:-/var/tmp}/.cache}/klfu}")

host_suite=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
# The release of Debian whose programs are most likely to run here.
case $host_suite in
bookworm | trixie) home_suite=$host_suite ;;
*) home_suite=bookworm ;;
esac

say() {
	echo "${0##*/}: $*" >&2
}

die() {
	say "$@"
	exit 2
}

# once DIR COMMAND...: unless DIR is complete, run COMMAND in it under a lock.
once() {
	local dir=$1

	shift
	[ ! -e "$dir/.complete" ] || return 0
	mkdir -p "$dir"
	(
		flock -n 9 || { say "waiting for ${dir##*/}"; flock 9; }
		[ ! -e "$dir/.complete" ] || exit 0
		cd "$dir" || exit
		"$@" >&2
		touch .complete
	) 9>"$dir/.lock"
}
