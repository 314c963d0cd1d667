# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154 # the options are set by run
#
# Assemble a guest's root file system in $stage and pack it.

# Quote for the guest's shell, which knows nothing of bash's $'...'.
quote() {
	local word

	for word in "$@"; do
		printf "'%s' " "${word//\'/\'\\\'\'}"
	done
}

add_skeleton() {
	local dir

	mkdir -p "$stage"/{data,dev,etc,modules,proc,root,run,sys,tmp,var/tmp}
	chmod 1777 "$stage"/{tmp,var/tmp}
	for dir in bin sbin lib lib32 lib64; do
		mkdir -p "$stage/usr/$dir"
		ln -s "usr/$dir" "$stage/$dir"
	done
	cp "$here"/etc/* "$stage/etc/"
	cp "$here/init" "$stage/init"
	add_program busybox
}

is_for_host() {
	readelf -h "$1" 2>/dev/null | grep -qE 'Machine: .*(X86-64|80386)'
}

arm64_program() {
	if [[ $1 == */* && -f $1 ]] && ! is_for_host "$1"; then
		echo "$1"
	else
		PATH=$system/usr/bin:$system/usr/sbin type -P "${1##*/}" ||
			die "there is no arm64 build of $1; see --help"
	fi
}

add_program() {
	local path

	if [ "$arch" = arm64 ]; then
		path=$(arm64_program "$1")
	else
		path=$(PATH=$PATH:/usr/sbin:/sbin type -P "$1") || die "no such program: $1"
	fi
	cp -f "$path" "$stage/usr/bin/${1##*/}"
	programs+=("$path")
}

note_programs_in() {
	mapfile -d '' -O ${#programs[@]} programs < <(find -H "$1" -type f \
		\( -perm -u+x -o -name '*.so' -o -name '*.so.*' \) -print0)
}

add_file() {
	local target

	target=$stage/data/$(basename "$1")
	[ ! -e "$target" ] || die "two files would be /data/${target##*/}"
	cp -RL "$1" "$target"
	note_programs_in "$(realpath "$1")"
}

add_tree() {
	local path

	path=$(realpath -s "$1")
	mkdir -p "$stage${path%/*}"
	cp -RHT --preserve=mode,timestamps "$path" "$stage$path"
	note_programs_in "$path"
}

add_klfu() {
	local gconv=/usr/lib/x86_64-linux-gnu/gconv

	[ "$arch" != arm64 ] || gconv=${gconv/x86_64/aarch64}
	flock "$module_dir.lock" cp "$module_dir"/*.ko "$stage/modules/"
	add_program "$products/klfu"
	add_program "$products/klfu-sim"
	# What iconv needs for a trace in UTF-16 or UTF-32.
	install -D -t "$stage$gconv" "$system$gconv"/{gconv-modules,UTF-{16,32}.so}
	cp -P "$products"/libklfu.so* "$stage/usr/lib/"
}

# ldd cannot read another architecture's programs.
add_arm64_libraries() {
	local name directory=/usr/lib/aarch64-linux-gnu

	for name in "$@"; do
		[[ -e $system$directory/$name && ! -e $stage$directory/$name ]] || continue
		install -D "$system$directory/$name" "$stage$directory/$name"
		# shellcheck disable=SC2046 # the names have no spaces
		add_arm64_libraries $(needed_by "$stage$directory/$name")
	done
	ln -sf "$directory/ld-linux-aarch64.so.1" "$stage/usr/lib/"
}

needed_by() {
	{ readelf -d "$@" 2>/dev/null || true; } | sed -n 's/.*(NEEDED).*\[\(.*\)\]/\1/p' | sort -u
}

# glibc opens libgcc_s at run time, to cancel threads.
add_libraries() {
	local library opened

	if [ "$arch" = arm64 ]; then
		# shellcheck disable=SC2046
		add_arm64_libraries libgcc_s.so.1 $(needed_by "${programs[@]}")
		return
	fi
	mapfile -t opened < <(/sbin/ldconfig -p | sed -nE 's/^\tlibgcc_s.so.1 .* => //p')
	{
		ldd "${programs[@]}" "${opened[@]}" 2>/dev/null |
			sed -nE 's|^\t(.* => )?(/.*) \(0x.*|\2|p' || true
		printf '%s\n' "${opened[@]}"
	} | sort -u | while read -r library; do
		[ -e "$stage$library" ] || install -D "$library" "$stage$library"
	done
}

# Add one of Debian's modules after those that it needs, unless it is built in.
add_stock_module() {
	local file needed target=/lib/modules/$1.ko

	[ ! -e "$stage$target" ] || return 0
	file=$(find "$kernel_dir/root" -path '*/lib/modules/*' -name "${1//[-_]/[-_]}.ko*" -print -quit)
	if [ -z "$file" ]; then
		find "$kernel_dir/root" -maxdepth 5 -name modules.builtin -exec cat {} + |
			grep "/${1//[-_]/[-_]}\.ko" >/dev/null || die "kernel $kernel has no module $1"
		return
	fi
	for needed in $(/sbin/modinfo -F depends "$file" | tr , ' '); do
		add_stock_module "$needed"
	done
	mkdir -p "$stage/lib/modules"
	xz -dcf "$file" >"$stage$target"
	preload+=" $target"
}

make_initramfs() {
	local stage=$1 programs=() preload='' item
	local -A added=()

	umask 022
	add_skeleton
	[ -n "$bare" ] || add_klfu
	for item in "${bins[@]}"; do add_program "$item"; done
	for item in "${files[@]}"; do
		[ -n "${added[$item]:-}" ] || add_file "$item"
		added[$item]=1
	done
	for item in "${trees[@]}"; do add_tree "$item"; done
	add_libraries
	[ "$kernel" != 6.1 ] || stock_modules+=(virtio_pci virtio_console)
	[ ${#stock_modules[@]} -eq 0 ] || [ -d "$kernel_dir/root" ] ||
		die "--modprobe needs one of Debian's kernels"
	for item in "${stock_modules[@]}"; do add_stock_module "$item"; done

	cat >"$stage/etc/guest.conf" <<-EOT
		kernel=$kernel
		cpus=$cpus
		load=$load
		module_args=$(quote "$module_args")
		preload=$(quote "$preload")
	EOT
	echo "exec $(quote "${command[@]}")" >"$stage/etc/command"
	(cd "$stage" && find . -print0 | cpio -0 -o -H newc -R 0:0 -C 65536 --quiet) >"$2"
}
