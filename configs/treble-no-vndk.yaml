# A Treble device without a VNDK, as is usual from Android 15. The vendor partition carries its own copy of every
# library that it needs, except the LL-NDK.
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
          - &neural_networks {to: apex, shared_libs: [libneuralnetworks.so]}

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

      # Where the LL-NDK libraries, and all that they need, are loaded.
      system:
        search_paths: *platform_paths
        links: *platform_links

      apex:
        <<: *apex
        links:
          - {to: system, allow_all_shared_libs: true}
