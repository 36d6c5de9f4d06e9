# The config of the systemd units, and of commands that are run as the user debshelf.

root_dir: /var/lib/debshelf

daemon:
  mounts:
    # allow_other lets a web server read the mount. It needs user_allow_other in /etc/fuse.conf.
    - dir: /srv/debshelf
      allow_other: true

watch:
  # Members of the group debshelf can drop packages here.
  - dir: /var/spool/debshelf
    repo: main
