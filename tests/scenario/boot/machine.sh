# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154 # see tests/tap.sh and root.sh
#
# A guest that boots the root from a disk, which lasts from one boot to the next.

# shellcheck source=../../vm/qemu.sh
. tests/vm/qemu.sh

make_disk() {
	local files=tests/scenario/boot

	with_root sh -ec "cp $files/units/* $tmp/root/etc/systemd/system/
		cp $files/steps.sh tests/guest/lib/shell.sh $tmp/root/root/
		echo 'web --entries 10 --owner www-data' >$tmp/root/etc/klfu/caches.d/web.conf" &&
		in_root sh -ec '
			printf "DefaultTimeout%sSec=infinity\n" Start Stop >>/etc/systemd/system.conf
			echo event_timeout=3600 >>/etc/udev/udev.conf' &&
		with_root sh -ec "umount $tmp/root/proc $tmp/root$kernel
			mke2fs -q -t ext4 -d $tmp/root $tmp/disk 2G"
}

# The guest went through all its steps, and its kernel had no complaint.
ended_well() {
	grep -q '^# the end' "$tmp/results" &&
		! grep -aE 'WARNING:|BUG[: ]|Oops|Kernel panic|oom-kill|ordering cycle' "$tmp/console" &&
		return
	tail -n 50 "$tmp/console"
	false
}

# boot NAME [--clock DATE | --append ARGUMENTS]: NAME is a function of steps.sh.
boot() {
	local machine clock=now cmdline="quiet loglevel=5 nowatchdog oops=panic panic=-1"

	cmdline+=" root=/dev/nvme0n1 rw rootwait nvme_core.io_timeout=600 nvme_core.admin_timeout=600"
	cmdline+=" systemd.unit=steps.service systemd.setenv=BOOT=$1"
	case ${2:-} in
	--clock) clock=$3 ;;
	--append) cmdline+=" $3" ;;
	esac
	count='' amd64_machine
	timeout --foreground 1200 "${machine[@]}" -nodefaults -display none -no-reboot -m 512 \
		-kernel "$kernel/image" -append "$cmdline" \
		-rtc "base=$(date -u -d "$clock" +%FT%T)" \
		-drive "file=$tmp/disk,format=raw,if=none,id=disk,cache=unsafe" \
		-device nvme,drive=disk,serial=root \
		-serial "file:$tmp/console" -serial "file:$tmp/results" </dev/null
	tr -d '\r' <"$tmp/results"
	check "the boot ${1//_/ } ends well" ended_well
}
