# shellcheck shell=dash disable=SC2154
# A mounted pool on a SATA disk, a SCSI disk and an SSD. The emulated drives always say that they are active, so
# they are not asked.

mount_new "$sata1" a
mount_new "$sas" b
mount_new "$ssd" c
mkdir -p /pool
mkfs.lullfs /state/pool /mnt/a /mnt/b /mnt/c >/dev/null
lullfs /state/pool /pool -o noquery,idle=1h,replicas=off,redirect=off

column() {
	awk -v column="$1" 'NR > 1 { print $column }' /pool/.stats/disks
}
check "the pool finds each disk's method" "ata; scsi; ssd" column 9

mkdir /pool/folder
: >/pool/folder/file
lullctl move /pool/folder/file /mnt/a >/dev/null
echo contents >/pool/folder/file
check "lullctl sleep stops the SATA disk" "ata:e0" traced lullctl sleep /pool /mnt/a
check "lullctl sleep puts the SCSI disk in power condition 3" "power:30" traced lullctl sleep /pool /mnt/b
check "the SSD is not stopped" "lullctl: *it is an SSD" traced lullctl sleep /pool /mnt/c
check "both are in standby" "standby; standby; active" column 2
echo 1 >/proc/sys/vm/drop_caches
check "a read wakes the SATA disk first" "contents; ata:40" traced cat /pool/folder/file
check "lullctl wake starts the SCSI disk" "power:10" traced lullctl wake /pool /mnt/b

umount /pool
lullfs /state/pool /pool -o noquery,idle=2
await_standby() {
	for _ in $(seq 100); do
		sleep 0.2
		[ "$(column 2 | grep -c standby)" != 2 ] || break
	done
	sleep 1
}
stop_when_idle() {
	traced await_standby | sort
}
check "the governor stops both when they are idle" "ata:e0; power:30" stop_when_idle

umount /pool
while pidof lullfs >/dev/null; do
	sleep 0.2
done
