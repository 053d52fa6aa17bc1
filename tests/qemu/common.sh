# shellcheck shell=dash disable=SC2034
# What the guest's steps share. A step mounts its disks below /mnt, and takes down any volumes that it makes.

# The kernel's name for the disk of this model. Disks appear in no fixed order, and USB ones late.
find_disk() {
	for _ in $(seq 100); do
		for model in /sys/block/sd*/device/model; do
			if grep -qs "^$1" "$model"; then
				echo "$model" | cut -d / -f 4
				return
			fi
		done
		sleep 0.2
	done
	return 1
}

sata1=$(find_disk sata1)
sata2=$(find_disk sata2)
ssd=$(find_disk ssd)
usb=$(find_disk 'QEMU HARDDISK')
sas=$(find_disk sas)
debug=$(find_disk scsi_debug)
virtio=vda
# scsi_debug claims to be an SSD.
echo 1 >"/sys/block/$debug/queue/rotational"

# mount_new DEVICE NAME: a new ext4 at /mnt/NAME, which does no I/O of its own afterwards.
mount_new() {
	mkfs.ext4 -qF -O ^has_journal -N 1024 -E nodiscard,lazy_itable_init=0 "/dev/$1" >/dev/null
	mkdir -p "/mnt/$2"
	mount -t ext4 -o noatime "/dev/$1" "/mnt/$2"
	sync
}

unmount_disks() {
	awk '$2 ~ "^/mnt/" { print $2 }' /proc/mounts | tac | xargs -r -n 1 umount
}

# check WHAT EXPECTED COMMAND...: the command's lines, joined by "; ", match the pattern EXPECTED.
check() {
	local what="$1" expected="$2" seen
	shift 2
	seen=$("$@" 2>&1 | awk '{ printf "%s%s", (NR > 1 ? "; " : ""), $0 }')
	# shellcheck disable=SC2254
	case $seen in
	$expected) echo "ok   $what" ;;
	*) echo "FAIL $what: expected '$expected', saw '$seen'" | tee /tmp/failed ;;
	esac
}

# probe METHOD NAME STEP...
probe() {
	local method="$1" disk="/mnt/$2"
	shift 2
	drive-probe "$method" /state "$disk" "$@"
}

# Runs a command, then prints what the kernel sent to any SCSI or ATA disk meanwhile, apart from reads, writes and
# flushes: "ata:" and the ATA opcode, "power:" and byte 4 of START STOP UNIT, or else "scsi:" and the opcode.
traced() {
	: >/sys/kernel/tracing/trace
	"$@"
	sed -n 's/.*cmd_start:.*raw=\([0-9a-f ]*\).*/\1/p' /sys/kernel/tracing/trace | awk '
		$1 == "85" { print "ata:" $15; next }
		$1 == "a1" { print "ata12:" $10; next }
		$1 == "1b" { print "power:" $5; next }
		$1 !~ /^(28|2a|35|88|8a)$/ { print "scsi:" $1 }'
}
