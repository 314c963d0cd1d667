#!/bin/sh
# SPDX-License-Identifier: MIT
# vm-options: --bin tmux --tree /usr/lib/locale/C.utf8
# test-kernels: 6.12
#
# klfu top and the progress bar, in a real terminal.
# shellcheck disable=SC2317
. lib/shell.sh

export LC_ALL=C.utf8

term() {
	tmux -S "$tmp/socket" -f /dev/null "$@"
}

# start COLUMNS ROWS COMMAND: type it into a shell.
start() {
	trap 'term capture-pane -p; term kill-server' EXIT
	term new-session -d -x "$1" -y "$2" 'PS1="ready " sh'
	eventually shows '^ready'
	term send-keys "$3" Enter
}

shows() {
	term capture-pane -p | grep -qE -e "$1"
}

is_given_back() {
	[ "$(term display -p '#{alternate_on} #{cursor_flag} #{wrap_flag}')" = '0 1 1' ]
}

top_follows_the_caches_and_the_window() {
	klfu create a-name-that-is-too-long-for-its-column --entries 4
	start 80 5 'klfu top --interval 200ms; echo "status $?"'
	eventually shows '^NAME +HIT% .* SDROP$'
	klfu set a-name-that-is-too-long-for-its-column k v
	eventually shows '^a-name-that-i\+ .* 25% '
	for name in b c d; do klfu create $name --bytes 1M; done
	eventually shows '^klfu: 4 caches \(3 shown\)'
	term resize-window -x 41 -y 10
	eventually shows '^d  '
	shows '^NAME +HIT% +GETS +SETS +EVICT +ENTRIES$'
	term send-keys q
	eventually shows '^status 0'
	is_given_back
}

top_tells_long_names_apart() {
	for name in eu us; do klfu create production-web-sessions-$name --entries 4; done
	start 80 8 'klfu top --interval 200ms'
	eventually shows '^produc\+ions-eu '
	shows '^produc\+ions-us '
	klfu create production-api-tokens-for-sessions-eu --entries 4
	klfu create production-app-tokens-for-sessions-eu --entries 4
	eventually shows '^production-api'
	shows '^production-app'
}

top_gives_the_terminal_back_on_a_signal() {
	start 80 24 'stty -g >before; klfu top'
	eventually shows '^klfu: 0 caches'
	term send-keys C-z
	eventually shows Stopped
	is_given_back
	term send-keys fg Enter
	eventually shows '^klfu: 0 caches'
	term send-keys C-c
	eventually is_given_back
	term send-keys 'stty -g >after' Enter
	eventually cmp before after
}

replay_shows_its_progress() {
	start 80 24 'klfu replay zipf:requests=1000000000 --entries 100'
	eventually shows '\[#* +\] +[0-9]+%$'
	term send-keys C-c
	eventually shows 'ready *$'
}

run top_follows_the_caches_and_the_window top_gives_the_terminal_back_on_a_signal \
	top_tells_long_names_apart replay_shows_its_progress
