"""What is ordinary on a Unix system. Nothing here describes an attack.

Masking depends on these lists, and stored signatures on masking: a change here makes known steps look new.
"""


def words(text: str) -> frozenset[str]:
    """The set of a text's words."""
    return frozenset(text.split())


KEYWORDS = words("if then elif else fi while until do done esac ! { }")
WRAPPERS = words("sudo doas nohup setsid exec time timeout nice env")
SHELLS = words("sh bash ash dash zsh ksh $SHELL")
INTERPRETERS = SHELLS | words("source . perl python python2 python3 php ruby lua node")

PROGRAMS = (
    WRAPPERS
    | INTERPRETERS
    | words("""
    [ adduser apk apt apt-get arch arp at awk base64 basename blkid brctl bunzip2 busybox bzip2 cat cc cd chattr chgrp
    chmod chown chpasswd chroot clear cmp cp crond crontab curl cut date dd deluser df dhclient dhcpcd diff dig dirname
    dmesg dmidecode dnf docker dpkg dropbear du echo egrep expr false fdisk fgrep file find free ftp ftpd ftpget ftpput
    gcc getconf getent git grep groups gunzip gzip halt head hexdump history host hostname hostnamectl httpd id
    ifconfig inetd init insmod install ip ip6tables iptables iwconfig iwlist journalctl kill killall last less ln login
    ls lsattr lsblk lscpu lsmod lsof lspci lsusb make md5sum mkdir mkfifo mkfs mknod mktemp modprobe more mount mv nano
    nc ncat netcat netstat nft nmap nproc nslookup od openssl opkg passwd pgrep pidof ping ping6 pkill poweroff printf
    ps pwd readlink reboot renice rm rmdir rmmod route rpm rsync scp screen sed seq service setenforce sftp sha1sum
    sha256sum shred shutdown sleep socat sort ss ssh sshd stat strings su sync sysctl systemctl tail tar tcpdump tee
    telnet telnetd test tftp top touch tr traceroute true truncate tty udhcpc udhcpd ufw ulimit umount uname uniq
    unlink unzip uptime useradd userdel usermod vi vim w watch wc wget which who whoami xargs xxd xz yes yum zcat
    """)
)

ENVIRONMENT = words("""
    PATH SHELL USER PWD HOSTNAME LANG TERM PS1 LD_PRELOAD LD_LIBRARY_PATH HISTFILE HISTSIZE HISTFILESIZE HISTCONTROL
""")

# Words that stay although they have digits, a dot or odd letters.
NAMES = PROGRAMS | ENVIRONMENT | words("program.elf config.ini ssh-ed25519 ipv4 ipv6 inet6 x86_64 https tmpfs")
# Devices are numbered: eth0, mtdblock3.
DEVICE_STEMS = words("ath br eth mmcblk mtd mtdblock pts sda sdb tty ttyO ttyS ttyUSB ubi usb wlan")
# A dotted name with one of these endings is a file; any other is taken for a host.
FILE_ENDINGS = words("""
    arm arm4 arm5 arm6 arm7 bak bin bz2 cfg conf csv dat elf exe gz html i586 i686 ini jpg js json ko log m68k mips
    mpsl mp4 php pid pl plf png ppc py service sh sh4 so spc tar tgz tmp txt x86 xml xz zip
""")

# Where anyone may write, so that every name below is the visitor's.
SCRATCH = words("/tmp /var/tmp /dev/shm /run /run/shm /run/lock /var/run /var/lock /mnt /update")
DIRECTORIES = SCRATCH | words("""
    ~ ~/.ssh /bin /boot /data /data/local/tmp /data/video /dev /etc /etc/cron.d /etc/cron.daily /etc/cron.hourly
    /etc/init.d /etc/profile.d /etc/rc.d /etc/ssh /etc/sudoers.d /etc/systemd/system /factory /firmware /home /lib /opt
    /proc /root /sbin /srv /sys /usr /usr/bin /usr/lib /usr/local /usr/local/bin /usr/sbin /var /var/lib /var/log
    /var/spool/cron /var/spool/cron/crontabs /var/www /var/www/html
""")
SYSTEM_FILES = words("""
    /bin/busybox /bin/sh /bin/bash /bin/program.elf /bin/wifi_setup.sh /data/config.ini /etc/crontab /etc/fstab
    /etc/group /etc/hostname /etc/hosts /etc/hosts.allow /etc/hosts.deny /etc/init.d/rcS /etc/inittab
    /etc/ld.so.preload /etc/motd /etc/passwd /etc/profile /etc/rc.local /etc/resolv.conf /etc/shadow
    /etc/ssh/sshd_config /etc/sudoers /etc/sysctl.conf /var/spool/cron/root /var/spool/cron/crontabs/root
""")
# Well known by their names alone, or in a home.
HOME_FILES = words("""
    .ssh .ssh/authorized_keys authorized_keys .ssh/id_rsa .ssh/id_ed25519 .ssh/known_hosts .ssh/config .aws/credentials
    .bash_history .ash_history .bashrc .bash_profile .profile .netrc config.ini version.txt program.elf
""")
