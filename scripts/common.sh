# shellcheck shell=bash
# What the scripts share: installing Debian packages, and building.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# Installs those of the given packages that are missing.
need_packages() {
	local package missing=() as_root=()
	if ! command -v dpkg-query >/dev/null; then
		echo "This is not Debian; assuming that the equivalents of these are installed: $*" >&2
		return
	fi
	for package; do
		[[ $(dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null) == installed* ]] || missing+=("$package")
	done
	((${#missing[@]})) || return 0

	echo "Installing ${missing[*]}"
	((EUID == 0)) || as_root=(sudo)
	if ((EUID != 0)) && ! command -v sudo >/dev/null; then
		echo "There is no sudo. As root, run: apt-get install ${missing[*]}" >&2
		return 1
	fi
	"${as_root[@]}" apt-get -qq update
	"${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-install-recommends "${missing[@]}" >/dev/null
}

need_build_packages() {
	need_packages gcc libc6-dev cmake ninja-build pkgconf fuse3 libfuse3-dev libsqlite3-dev libssl-dev \
		libjansson-dev libsgutils2-dev uthash-dev zlib1g-dev python3
}

need_test_packages() {
	need_build_packages
	need_packages libcmocka-dev acl attr btrfs-progs e2fsprogs git mergerfs mount rsync snapraid strace tar util-linux xfsprogs
}

# configure DIRECTORY [CMAKE_OPTION...]
configure() {
	local directory=$1 generator=(-G Ninja)
	shift
	[[ ! -e $directory/CMakeCache.txt ]] || generator=()
	cmake -S "$root" -B "$directory" "${generator[@]}" --log-level=WARNING "$@" >/dev/null
}

# build DIRECTORY [CMAKE_OPTION...]
build() {
	configure "$@" && cmake --build "$1"
}

# The same, but it shows the build's output only after a failure.
build_quietly() {
	local log
	need_build_packages >&2
	echo "Building" >&2
	log=$(build "$@" 2>&1) || {
		echo "$log" >&2
		return 1
	}
}
