# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154 # the options are set by run
#
# Put QEMU's command line in $machine.

# Some virtual machines have the device but not the hardware, and a guest on it hangs.
has_kvm() {
	[ -z "${KLFU_NO_KVM:-}" ] && [ -w /dev/kvm ] && grep -qwE 'vmx|svm' /proc/cpuinfo
}

# A guest that measures the rate on a busy host can be wrong many times over.
# On x86, BogoMIPS is twice the TSC's MHz.
tsc_rate() {
	[ "$(uname -m)" != x86_64 ] ||
		awk '$1 == "bogomips" { printf " tsc_early_khz=%d", $3 * 500; exit }' /proc/cpuinfo
}

emulate() {
	if [ -n "$count" ]; then
		machine+=(-accel tcg -icount "shift=0,sleep=off")
	else
		machine+=(-accel "tcg,thread=multi")
	fi
	cmdline+=" cryptomgr.notests"
}

amd64_machine() {
	machine=(qemu-system-x86_64)
	cmdline+=" console=ttyS0"
	if [ -z "$count" ] && has_kvm; then
		machine+=(-accel kvm -cpu host)
	else
		emulate
		machine+=(-cpu "qemu64,+arat,+rdtscp,+rdrand,+popcnt")
		# The emulated TSC is the host's; only a busy host makes it look unsteady.
		cmdline+=" tsc=reliable no_timer_check"
		# See start_other_cpus() in init.
		[ "${cpus:-1}" = 1 ] || cmdline+=" maxcpus=1"
		if [ -n "$count" ]; then cmdline+=" tsc_early_khz=1000000"; else cmdline+=$(tsc_rate); fi
	fi
	# ACPI's interrupt routing and PCI hotplug take the debug kernel half a minute.
	machine+=(-global PIIX4_PM.acpi-pci-hotplug-with-bridge-support=off
		-global PIIX4_PM.acpi-root-pci-hotplug=off)
	# Debian's cloud kernels would be left with one CPU: they read no MP table.
	[[ $kernel != debug && $kernel != kcsan ]] || cmdline+=" pci=noacpi"
}

# This CPU has all three page sizes, and no pointer authentication, which is slow to emulate.
arm64_machine() {
	machine=(qemu-system-aarch64 -machine virt -cpu neoverse-n1)
	cmdline+=" console=ttyAMA0 kpti=off"
	emulate
}

qemu_command() {
	local channel node port=1

	"${arch}_machine"
	machine+=(-nodefaults -display none -no-reboot -smp "$cpus,sockets=$sockets" -m "$mem")
	for ((node = 0; nodes > 1 && node < nodes; node++)); do
		machine+=(-object "memory-backend-ram,id=node$node,size=$((mem / nodes))M"
			-numa "node,memdev=node$node")
	done
	# Without ioeventfd a write has reached its file when it returns in the guest.
	machine+=(-serial file:console -device "virtio-serial-pci,max_ports=4,ioeventfd=off")
	for channel in stdout stderr verdict; do
		machine+=(-chardev "file,id=$channel,path=$channel,append=on"
			-device "virtserialport,chardev=$channel,nr=$((port++))")
	done
	machine+=(-kernel "$kernel_dir/image" -initrd initramfs -append "$cmdline$append")
}
