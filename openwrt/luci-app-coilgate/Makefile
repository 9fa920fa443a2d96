include $(TOPDIR)/rules.mk

PKG_VERSION:=$(shell sed -n 's/^project.coilgate VERSION \([0-9.]*\).*/\1/p' $(CURDIR)/../../CMakeLists.txt)
PKG_RELEASE:=1
PKG_LICENSE:=MIT

LUCI_TITLE:=LuCI pages for the Coilgate Modbus gateway
LUCI_DEPENDS:=+luci-base +coilgate +jsonfilter
LUCI_PKGARCH:=all
# Else luci.mk names the LuCI project for both.
LUCI_URL:=
LUCI_MAINTAINER:=

include $(TOPDIR)/feeds/luci/luci.mk

# OpenWrt finds packages by the next line.
# call BuildPackage - OpenWrt buildroot signature
