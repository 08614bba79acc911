#!/bin/sh
# Applies a lease. udhcpc passes it in the environment.
[ "$1" = bound ] || exit 0
/usr/bin/ip address add "${ip:?}/${mask:?}" dev "${interface:?}" &&
	/usr/bin/ip route add default via "${router:?}" dev "$interface" onlink
