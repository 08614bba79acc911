# nfpm's description of the LuCI pages. See build.sh.
name: luci-app-meshd
arch: all
version: ${VERSION}
section: luci
license: MIT
maintainer: The meshd authors
description: LuCI pages for meshd
depends: [meshd, luci-base]
umask: 0o022

contents:
  - { src: luci-app/htdocs/, dst: /www }
  - { src: luci-app/root/, dst: / }

scripts:
  postinstall: packaging/openwrt/luci-refresh
  postremove: packaging/openwrt/luci-refresh

apk:
  scripts:
    postupgrade: packaging/openwrt/luci-refresh
