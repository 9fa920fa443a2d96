include $(TOPDIR)/rules.mk

# The feed is the project's own repository, so the sources lie around this file and nothing is downloaded.
COILGATE_ROOT:=$(realpath $(CURDIR)/../..)
COILGATE_SOURCES:=$(addprefix $(COILGATE_ROOT)/,CMakeLists.txt LICENSE cmake conf rules src)

PKG_NAME:=coilgate
PKG_VERSION:=$(shell sed -n 's/^project.coilgate VERSION \([0-9.]*\).*/\1/p' $(COILGATE_ROOT)/CMakeLists.txt)
PKG_RELEASE:=2

PKG_LICENSE:=MIT
PKG_LICENSE_FILES:=LICENSE

PKG_FILE_DEPENDS:=$(COILGATE_SOURCES)
PKG_BUILD_DEPENDS:=nlohmannjson
PKG_CONFIG_DEPENDS:=CONFIG_COILGATE_BACNET CONFIG_COILGATE_BUFFER CONFIG_COILGATE_LUA CONFIG_COILGATE_WEB \
	CONFIG_COILGATE_YAML
PKG_BUILD_FLAGS:=gc-sections lto

include $(INCLUDE_DIR)/package.mk
include $(INCLUDE_DIR)/cmake.mk

define Package/coilgate
  SECTION:=net
  CATEGORY:=Network
  TITLE:=Modbus gateway with access rules
  USERID:=coilgate:coilgate:dialout=20
  DEPENDS:=+libstdcpp +libpthread +libfmt +libevent2-core +libevent2-extra \
	+libinih +libmodbus +libmosquitto-ssl +libopenssl +zlib \
	+COILGATE_LUA:liblua5.4 +COILGATE_WEB:libevent2-openssl +COILGATE_YAML:libyaml \
	+COILGATE_BUFFER:libsqlite3
endef

define Package/coilgate/config
config COILGATE_WEB
	bool "HTTP API and web pages"
	depends on PACKAGE_coilgate
	default y

config COILGATE_LUA
	bool "Lua conversions of points"
	depends on PACKAGE_coilgate
	default y

config COILGATE_BACNET
	bool "BACnet/IP"
	depends on PACKAGE_coilgate
	default y

config COILGATE_YAML
	bool "Import of Home Assistant's YAML"
	depends on PACKAGE_coilgate
	default y

config COILGATE_BUFFER
	bool "Outage buffer, on SQLite"
	depends on PACKAGE_coilgate
	default y
endef

define Package/coilgate/description
  Passes requests from MQTT and from Modbus masters to Modbus devices on TCP,
  TLS or serial lines, if its rules allow them.
endef

define Package/coilgate/conffiles
/etc/config/coilgate
/etc/coilgate/
endef

# Older releases ignore the last part of USERID, and the account could then open no serial device.
define Package/coilgate/postinst
#!/bin/sh
if group_exists dialout; then group_add_user dialout coilgate; fi
endef

# Optimisation and hardening are as the firmware's build settings have them.
CMAKE_OPTIONS += -DCOILGATE_RELEASE_FLAGS=OFF
CMAKE_OPTIONS += -DCMAKE_UNITY_BUILD=ON
CMAKE_OPTIONS += -DCOILGATE_WEB=$(if $(CONFIG_COILGATE_WEB),ON,OFF)
CMAKE_OPTIONS += -DCOILGATE_LUA=$(if $(CONFIG_COILGATE_LUA),ON,OFF)
CMAKE_OPTIONS += -DCOILGATE_BACNET=$(if $(CONFIG_COILGATE_BACNET),ON,OFF)
CMAKE_OPTIONS += -DCOILGATE_YAML=$(if $(CONFIG_COILGATE_YAML),ON,OFF)
CMAKE_OPTIONS += -DCOILGATE_BUFFER=$(if $(CONFIG_COILGATE_BUFFER),ON,OFF)

define Build/Prepare
	$(INSTALL_DIR) $(PKG_BUILD_DIR)
	$(CP) $(COILGATE_SOURCES) $(PKG_BUILD_DIR)/
endef

define Package/coilgate/install
	$(INSTALL_DIR) $(1)/usr/bin $(1)/etc/init.d $(1)/etc/config $(1)/etc/coilgate
	$(INSTALL_BIN) $(PKG_INSTALL_DIR)/usr/bin/coilgate $(1)/usr/bin/coilgate
	$(INSTALL_BIN) ./files/coilgate.init $(1)/etc/init.d/coilgate
	$(INSTALL_CONF) ./files/coilgate.config $(1)/etc/config/coilgate
endef

$(eval $(call BuildPackage,coilgate))
