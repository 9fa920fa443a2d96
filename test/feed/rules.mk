# This folder stands in for OpenWrt's build system, as far as the feed's Makefile uses it. scripts/feed-build runs it.
INCLUDE_DIR := $(TOPDIR)
CP := cp -pR
LN := ln -sf
INSTALL_DIR := install -d -m 755
INSTALL_BIN := install -m 755
INSTALL_DATA := install -m 644
INSTALL_CONF := install -m 600
