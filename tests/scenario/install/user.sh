#!/bin/bash
# SPDX-License-Identifier: MIT
#
# usage: user.sh packages|clone
#
# In the sandbox: install as docs/install.md says, and leave in ./ROUTE/ what a
# guest needs to try the result.
set -eux

route=$1
case $route in
packages)
	dpkg -i ./*.deb
	;;
clone)
	git clone -q "$(cat url)" /root/klfu
	make -s -j"$(nproc)" -C /root/klfu install
	rm -rf /root/klfu
	ldconfig
	systemd-sysusers
	dkms add /usr/local/src/klfu-*
	;;
esac

mkdir "$route"
version=$(pkg-config --modversion klfu)
prefix=$(pkg-config --variable=prefix klfu)
for kernel in /lib/modules/*; do
	release=${kernel##*/}
	dkms install "klfu/$version" -k "$release"
	grep -q klfu_ "/var/lib/dkms/klfu/$version/$release"/*/Module.symvers
	xz -dcf "$kernel"/updates/dkms/klfu.ko* >"$route/klfu-$release.ko"
done

read -ra flags < <(pkg-config --cflags --libs klfu)
cc -o "$route/hello" hello.c "${flags[@]}"
cp "$(ldd "$route/hello" | awk '/libklfu/ { print $3 }')" "$route/"
cp "$prefix/bin/klfu" "$prefix/libexec/klfu/persist" "$route/"

[ "$(klfu --version)" = "klfu $version" ]
getent group klfu
for section in 1 3 4; do
	ls "$prefix/share/man/man$section"/*klfu*
done
[ -z "$(systemd-analyze verify --man=no klfu.service 2>&1 | grep klfu || true)" ]

if [ "$route" = packages ]; then
	dpkg --purge klfu-dkms klfu-tools libklfu-dev libklfu0
	[ -z "$(find /lib/modules/ /usr/src -name 'klfu*')" ]
fi
