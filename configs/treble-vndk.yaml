# A Treble device with a VNDK: Android 9 to 14, and later ones with an older vendor partition.
# Its library lists are the union over those releases.
#
# A starting point for experiments. The image's own configuration is exact: `nsresolve config --format yaml`.
version: 1

# The first directory that holds the executable's real path picks the section.
mappings:
  - {dir: /system/bin, section: system}
  - {dir: /system/xbin, section: system}
  - {dir: /system_ext/bin, section: system}
  - {dir: /product/bin, section: system}
  - {dir: /odm/bin, section: vendor}
  - {dir: /vendor/bin, section: vendor}

sections:
  system:
    namespaces:
      # The platform. It cannot load from /vendor, except through sphal.
      default:
        isolated: true
        visible: true
        search_paths: &platform_paths
          - /system/${LIB}
          - /system_ext/${LIB}
          - /product/${LIB}
        # Never searched: these, and all below them, may be opened by full path. They must be real paths, so a
        # partition that may be folded into /system is listed in both places.
        permitted_paths:
          - /system/${LIB}/drm
          - /system/${LIB}/extractors
          - /system/${LIB}/hw
          - /system/${LIB}/bootstrap
          - /apex/com.android.runtime/${LIB}/bionic  # where /system/${LIB}/libc.so leads
          - /system/framework
          - /system/app
          - /system/priv-app
          - /system_ext
          - /system/system_ext
          - /product
          - /system/product
          - /data
        links: &platform_links
          - to: apex
            shared_libs: [
              libadb_pairing_auth.so, libadb_pairing_connection.so, libadb_pairing_server.so,
              libadbconnection_client.so, libandroidicu.so, libartservice.so,
              libcom.android.tethering.connectivity_native.so, libcom.android.tethering.dns_helper.so, libdexfile.so,
              libdexfile_external.so, libdexfiled.so, libdexfiled_external.so, libicu.so, libicu_jni.so,
              libicui18n.so, libicuuc.so, libjdwp.so, libnativebridge.so, libnativehelper.so, libnativeloader.so,
              libnetd_resolv.so, libnetd_updatable.so, libneuralnetworks.so, libpac.so, libsigchain.so,
              libstatspull.so, libstatssocket.so,
            ]

      # A device has one namespace for each APEX. This one stands for those whose libraries the platform uses.
      apex: &apex
        search_paths:
          - /apex/com.android.art/${LIB}
          - /apex/com.android.runtime/${LIB}
          - /apex/com.android.i18n/${LIB}
          - /apex/com.android.os.statsd/${LIB}
          - /apex/com.android.adbd/${LIB}
          - /apex/com.android.neuralnetworks/${LIB}
          - /apex/com.android.resolv/${LIB}
          - /apex/com.android.tethering/${LIB}
        links:
          - {to: default, allow_all_shared_libs: true}

      # Same-process HALs, such as GPU drivers: vendor code inside a platform process.
      sphal:
        isolated: true
        visible: true  # android_load_sphal_library() finds it by name
        search_paths:
          - /odm/${LIB}
          - /vendor/${LIB}
          - /vendor/${LIB}/egl
          - /vendor/${LIB}/hw
        permitted_paths: &vendor_libraries
          - /odm/${LIB}
          - /vendor/${LIB}
          - /vendor/odm/${LIB}
          - /system/vendor/${LIB}
        # Tried in this order, after the namespace's own paths.
        links:
          - to: default
            # The LL-NDK: the platform's stable interface to vendor code.
            shared_libs: &llndk [
              libc.so, libdl.so, libdl_android.so, libm.so, liblog.so, libEGL.so, libGLESv1_CM.so, libGLESv2.so,
              libGLESv3.so, libRS.so, libandroid_net.so, libapexsupport.so, libbinder_ndk.so, libcgrouprc.so,
              libmediandk.so, libnativewindow.so, libselinux.so, libsync.so, libvendorsupport.so, libvndksupport.so,
              libvulkan.so,
            ]
          - to: vndk
            # The VNDK-SP: libraries of which a process may hold a second copy, built for the vendor.
            shared_libs: [
              android.hardware.graphics.common@1.0.so, android.hardware.graphics.common@1.1.so,
              android.hardware.graphics.common@1.2.so, android.hardware.graphics.mapper@2.0.so,
              android.hardware.graphics.mapper@2.1.so, android.hardware.graphics.mapper@3.0.so,
              android.hardware.graphics.mapper@4.0.so, android.hardware.common-V1-ndk_platform.so,
              android.hardware.common-V2-ndk_platform.so, android.hardware.graphics.common-V1-ndk_platform.so,
              android.hardware.graphics.common-V2-ndk_platform.so, android.hardware.common.fmq-V1-ndk_platform.so,
              android.hardware.common-V2-ndk.so, android.hardware.common.fmq-V1-ndk.so,
              android.hardware.graphics.allocator-V1-ndk.so, android.hardware.graphics.allocator-V2-ndk.so,
              android.hardware.graphics.common-V3-ndk.so, android.hardware.graphics.common-V4-ndk.so,
              android.hardware.renderscript@1.0.so, android.hidl.memory.token@1.0.so, android.hidl.memory@1.0.so,
              android.hidl.memory@1.0-impl.so, android.hidl.safe_union@1.0.so, libRSCpuRef.so, libRSDriver.so,
              libRS_internal.so, libbase.so, libbcinfo.so, libc++.so, libcutils.so, libdmabufheap.so,
              libgralloctypes.so, libhardware.so, libhidlbase.so, libhidlmemory.so, libhidltransport.so,
              libhwbinder.so, libhwbinder_noltopgo.so, libion.so, libjsoncpp.so, liblzma.so, libprocessgroup.so,
              libunwindstack.so, libutils.so, libutilscallstack.so, libz.so,
            ]
          - &neural_networks {to: apex, shared_libs: [libneuralnetworks.so]}

      vndk:
        isolated: true
        visible: true
        search_paths:
          - /odm/${LIB}/vndk-sp
          - /vendor/${LIB}/vndk-sp
          - /apex/com.android.vndk.${VNDK_APEX_VER}/${LIB}  # Android 11 and later
          - /system/${LIB}/vndk-sp${VNDK_VER}  # Android 9 and 10
        permitted_paths:
          - *vendor_libraries
          - /apex/com.android.vndk.${VNDK_APEX_VER}/${LIB}/hw
          - /system/${LIB}/vndk-sp${VNDK_VER}/hw
        links:
          - {to: default, shared_libs: [*llndk, libft2.so]}
          - *neural_networks

  vendor:
    namespaces:
      default:
        isolated: true
        visible: true
        search_paths:
          - /odm/${LIB}
          - /vendor/${LIB}
          - /vendor/${LIB}/hw
          - /vendor/${LIB}/egl
        permitted_paths: [/odm, /vendor, /system/vendor]
        links:
          - {to: system, shared_libs: *llndk}
          - *neural_networks
          # A device lists some hundreds of names here, which differ with each VNDK version. Allowing all also lets
          # through the few VNDK-private libraries.
          - {to: vndk, allow_all_shared_libs: true}

      vndk:
        isolated: true
        search_paths:
          - /odm/${LIB}/vndk-sp
          - /odm/${LIB}/vndk
          - /vendor/${LIB}/vndk-sp
          - /vendor/${LIB}/vndk
          - /apex/com.android.vndk.${VNDK_APEX_VER}/${LIB}
          - /system/${LIB}/vndk-sp${VNDK_VER}
          - /system/${LIB}/vndk${VNDK_VER}
          # Last, since a VNDK library may need one that only the vendor has.
          - /odm/${LIB}
          - /vendor/${LIB}
          # Low-memory devices leave the libraries of /system/etc/vndkcorevariant.libraries.txt out of the VNDK and
          # use the platform's copies. That list is the device's own, so this file does not suit them.
        links:
          - {to: system, shared_libs: [*llndk, libft2.so]}
          - *neural_networks

      # Where the LL-NDK libraries, and all that they need, are loaded.
      system:
        search_paths: *platform_paths
        links: *platform_links

      apex:
        <<: *apex
        links:
          - {to: system, allow_all_shared_libs: true}
