#!/bin/sh
# Usage: debian-install.sh PACKAGE...
#
# Installs the packages that are missing, and neither starts nor enables their
# services. Where it cannot, it names them, and fails only if CI is set.
set -eu

give_up() {
	echo "not installed: $missing ($1)" >&2
	[ -z "${CI:-}" ] || exit 1
	echo "the checks that need them are skipped" >&2
	exit 0
}

enabled_units() {
	systemctl list-unit-files --state=enabled --no-legend 2>/dev/null | cut -d ' ' -f 1
}

# Maintainer scripts ask this program whether they may start a service.
policy=/usr/sbin/policy-rc.d

restore_policy() {
	rm -f "$policy"
	if [ -e "$policy.meshd" ]; then mv "$policy.meshd" "$policy"; fi
}

install_quietly() {
	# Two runs at once would each restore the other's policy.
	exec 9>/run/lock/meshd-install
	flock 9
	if [ -e "$policy" ] && [ ! -e "$policy.meshd" ]; then mv "$policy" "$policy.meshd"; fi
	trap restore_policy EXIT
	trap 'exit 1' HUP INT TERM
	printf '#!/bin/sh\nexit 101\n' >"$policy"
	chmod 755 "$policy"

	before=$(enabled_units)
	export DEBIAN_FRONTEND=noninteractive
	apt-get -qq update 9>&- || echo "going on with the package lists at hand" >&2
	apt-get -qq -o DPkg::Lock::Timeout=120 install --no-install-recommends "$@" >/dev/null 9>&-
	for unit in $(enabled_units); do
		echo "$before" | grep -qxF "$unit" || systemctl --quiet disable "$unit"
	done
}

if [ "${1:-}" = --as-root ]; then
	shift
	install_quietly "$@"
	exit
fi

if ! command -v apt-get >/dev/null; then
	echo "this is not Debian; checks are skipped where they miss one of: $*" >&2
	exit 0
fi

for package; do
	shift
	[ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || set -- "$@" "$package"
done
[ $# -gt 0 ] || exit 0
missing=$*

sudo=
if [ "$(id -u)" != 0 ]; then
	sudo -n true 2>/dev/null || give_up "that takes root, or sudo without a password"
	sudo=sudo
fi
echo "installing $missing"
$sudo "$0" --as-root "$@" || give_up "apt-get failed"
