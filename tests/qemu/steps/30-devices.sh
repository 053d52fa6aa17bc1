# shellcheck shell=dash disable=SC2154
# Finding the devices under a filesystem, and keeping commands from those that the system needs.

export DM_DISABLE_UDEV=1 LVM_SUPPRESS_FD_WARNINGS=1 MDADM_NO_UDEV=1
both=$(printf '%s\n' "$sata1" "$sata2" | sort | paste -s -d ,)
printf '#!/bin/sh\necho "$*" >>/tmp/calls\n' >/tmp/power
chmod +x /tmp/power

run_lvm() {
	lvm "$@" --config 'activation { udev_sync=0 udev_rules=0 monitoring=0 }' >/tmp/lvm.log 2>&1 || ! cat /tmp/lvm.log
}

mount_new "$ssd" a
check "an SSD gets no command" "$ssd none solid; EOPNOTSUPP: disk /mnt/a does not rotate" traced probe ata a facts standby
unmount_disks

printf 'o\nn\np\n1\n2048\n+200M\nn\np\n2\n500000\n+50M\nw\n' | fdisk -u "/dev/$sata1" >/dev/null 2>&1
mount_new "${sata1}1" a
check "a partition" "$sata1 ata; ok; ata:e0" traced probe auto a facts standby

refused="EOPNOTSUPP: disk /mnt/a may share a device with the root filesystem, swap or the state directory"
mount_new "${sata1}2" b
check "the state directory on another partition" "$sata1 none system; $refused; $refused; $refused" \
	traced drive-probe ata /mnt/b /mnt/a facts standby wake query

truncate -s 16M /mnt/b/image
losetup /dev/loop0 /mnt/b/image
echo 1 >/sys/block/loop0/queue/rotational
mount_new loop0 c
check "a loop device is a drive of its own" "loop0 exec" drive-probe /tmp/power /mnt/b /mnt/c facts
umount /mnt/c
losetup -d /dev/loop0

for directory in bin dev lib lib64 mnt/a proc state sys; do
	mkdir -p "/mnt/b/$directory"
	mount -o bind "/$directory" "/mnt/b/$directory"
done
check "the root filesystem on another partition" "$sata1 none system; $refused" \
	traced chroot /mnt/b /bin/drive-probe ata /state /mnt/a facts standby

dd if=/dev/zero of="/mnt/b/swap file" bs=1M count=4 2>/dev/null
mkswap "/mnt/b/swap file" >/dev/null
swapon "/mnt/b/swap file"
check "a swap file on another partition" "$sata1 none system" probe auto a facts
swapoff "/mnt/b/swap file"
losetup /dev/loop0 "/mnt/b/swap file"
swapon /dev/loop0
check "swap on a loop device whose image is there" "$sata1 none system" probe auto a facts
swapoff /dev/loop0
losetup -d /dev/loop0
unmount_disks

mount_new "${sata1}1" a
mkswap "/dev/${sata1}2" >/dev/null
check "swap that is turned on later" "$sata1 ata; EBUSY: disk /mnt/a may share a device with swap, so it stays awake" \
	traced probe auto a facts "!swapon /dev/${sata1}2" standby
check "a swap partition, even with exec" "$sata1 none system; $refused" probe /tmp/power a facts standby
swapoff "/dev/${sata1}2"
unmount_disks

mkdir -p /run/cryptsetup
printf secret >/tmp/key
cryptsetup -q luksFormat --type luks1 --pbkdf-force-iterations 1000 "/dev/${sata1}1" /tmp/key 2>/dev/null
cryptsetup open --key-file /tmp/key "/dev/${sata1}1" secret
mount_new mapper/secret a
check "LUKS on a partition" "$sata1 ata; ok; ata:e0" traced probe auto a facts standby
unmount_disks

run_lvm vgcreate -ff -y pool /dev/mapper/secret "/dev/$sata2"
run_lvm lvcreate -y -Z n -i 2 -L 32M -n data pool
run_lvm lvcreate -y -Z n -L 8M -n swap pool "/dev/$sata2"
mount_new mapper/pool-data a
check "LVM on LUKS and a second drive" "$both ata; ok; ata:e0; ata:e0" traced probe auto a facts standby
probe /tmp/power a wake >/dev/null
check "exec gets every device, and ran only now" "wake /mnt/a /dev/${both%,*} /dev/${both#*,}" cat /tmp/calls
mkswap /dev/mapper/pool-swap >/dev/null
swapon /dev/mapper/pool-swap
check "swap on another logical volume" "$both none system" probe auto a facts
swapoff /dev/mapper/pool-swap
unmount_disks
run_lvm vgchange -a n pool
cryptsetup close secret

mdadm --create /dev/md0 --quiet --run --assume-clean -e 1.2 -l 1 -n 2 "/dev/${sata1}1" "/dev/$ssd" 2>/dev/null
mount_new md0 a
check "md on a hard disk and an SSD stops only the first" "sd?,sd? ata; ok; ata:e0" traced probe auto a facts standby
unmount_disks
mdadm --stop --quiet /dev/md0

mkfs.btrfs -qfK "/dev/${sata1}1" "/dev/$sata2" >/dev/null
mount -t btrfs -o "device=/dev/${sata1}1" "/dev/$sata2" /mnt/a
check "btrfs on two drives" "$both ata; ok; ata:e0; ata:e0" traced probe auto a facts standby
mount_new "${sata1}2" b
check "the state directory on a btrfs that reaches the drive" "$sata1 none system" drive-probe auto /mnt/a /mnt/b facts
unmount_disks

dd if=/dev/zero of="/dev/$sata1" bs=512 count=1 2>/dev/null
blockdev --rereadpt "/dev/$sata1"

mount_new "$debug" a
host=/sys/class/scsi_host/host$(basename "$(realpath "/sys/block/$debug/device")" | cut -d : -f 1)
check "a drive that was unplugged" "ENODEV: no counters*; ENODEV: /dev/$debug of disk /mnt/a is gone" \
	probe auto a "!echo 1 >/sys/block/$debug/device/delete" sectors standby
unmount_disks
echo '- - -' >"$host/scan"
