#!/bin/bash
# SPDX-License-Identifier: MIT
#
# tests/vm/run boots again after the emulator's int3, and after nothing else. QEMU is a mock.
# shellcheck disable=SC2317
. tests/tap.sh

int3='<4>[    0.9] Oops: int3: 0000 [#1] PREEMPT SMP NOPTI'
started='<12>[    1.5] klfu-vm: started'

mkdir "$tmp/bin"
cat >"$tmp/bin/qemu-system-x86_64" <<EOT
#!/bin/sh
echo >>$tmp/boots
if [ "\$(wc -l <$tmp/boots)" -le "\$BAD_BOOTS" ]; then
	echo "\$BAD_CONSOLE" >>console
else
	echo '$started' >>console
	echo status 0 >>verdict
fi
EOT
chmod +x "$tmp/bin/qemu-system-x86_64"

# ends STATUS BOOTS BAD-BOOTS CONSOLE
ends() {
	local status=0

	rm -f "$tmp/boots"
	PATH=$tmp/bin:$PATH BAD_BOOTS=$3 BAD_CONSOLE=$4 tests/vm/run --bare -- true || status=$?
	echo "status $status after $(wc -l <"$tmp/boots") boots"
	[[ $status -eq $1 && $(wc -l <"$tmp/boots") -eq $2 ]]
}

check "int3 while booting" ends 0 2 1 "$int3"
check "but not for ever" ends 125 3 9 "$int3"
check "not once init has started" ends 125 1 1 "$started"$'\n'"$int3"
check "not for another oops" ends 125 1 1 "${int3/int3/invalid opcode}"
