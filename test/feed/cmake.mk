# OpenWrt runs CMake in the source folder, and leaves the optimisation to the firmware's flags.
define Build/Configure
	cd $(PKG_BUILD_DIR) && cmake . -G Ninja --log-level=WARNING --no-warn-unused-cli \
		-DCMAKE_BUILD_TYPE=Release -DCMAKE_CXX_FLAGS_RELEASE=-DNDEBUG -DCMAKE_INSTALL_PREFIX=/usr -DCMAKE_SKIP_RPATH=ON \
		-DCMAKE_CXX_FLAGS='$(TARGET_CXXFLAGS)' -DCMAKE_EXE_LINKER_FLAGS='$(TARGET_LDFLAGS)' \
		$(CMAKE_OPTIONS) $(MORE_CMAKE_OPTIONS)
endef

define Build/Compile
	cmake --build $(PKG_BUILD_DIR)
	DESTDIR=$(PKG_INSTALL_DIR) cmake --install $(PKG_BUILD_DIR) >/dev/null
endef
