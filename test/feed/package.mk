PKG_BUILD_DIR := $(FOLDER)/source
PKG_INSTALL_DIR := $(PKG_BUILD_DIR)/ipkg-install

# Each menu option is on, unless WITHOUT names it.
$(foreach option,$(filter-out $(WITHOUT:%=CONFIG_%),$(PKG_CONFIG_DEPENDS)),$(eval $(option) := y))

ifneq ($(filter gc-sections,$(PKG_BUILD_FLAGS)),)
  TARGET_CXXFLAGS += -ffunction-sections -fdata-sections
  TARGET_LDFLAGS += -Wl,--gc-sections
endif
ifneq ($(filter $(LTO),$(PKG_BUILD_FLAGS)),)
  TARGET_CXXFLAGS += -flto=auto -fno-fat-lto-objects
  TARGET_LDFLAGS += -flto=auto
endif

# As in OpenWrt, the build starts anew when one of the package's files has changed.
fingerprint := $(shell find Makefile $(PKG_FILE_DEPENDS) -type f -print0 | sort -z | xargs -0 cksum | cksum | tr ' ' -)
prepared := $(PKG_BUILD_DIR)/.prepared-$(fingerprint)

# The packages that DEPENDS selects: +NAME always, and +OPTION:NAME if that menu option is on.
selected = $(if $(word 2,$(1)),$(if $(CONFIG_$(word 1,$(1))),$(word 2,$(1))),$(1))
dependencies = $(foreach entry,$(DEPENDS:+%=%),$(call selected,$(subst :, ,$(entry))))

define BuildPackage
$(eval $(Package/$(1)))
.PHONY: package

package: $(prepared)
	$$(Build/Configure)
	$$(Build/Compile)
	rm -rf $(FOLDER)/root
	$$(call Package/$(1)/install,$(FOLDER)/root)
	echo $$(dependencies) >$(FOLDER)/dependencies

$(prepared):
	rm -rf $(PKG_BUILD_DIR)
	$$(Build/Prepare)
	touch $$@
endef
