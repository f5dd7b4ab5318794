# An app's process, Android 9 and later: the `app` namespace sees its own libraries and the NDK, and nothing else.
# On a device the class loader creates that namespace at run time; here it is written out. Vendor
# executables are not mapped, so they get the linker's fall-back paths.
#
#     nsresolve why libsqlite.so --ns app --config app
version: 1

# The first directory that holds the executable's real path picks the section.
mappings:
  - {dir: /system/bin, section: system}
  - {dir: /data, section: system}

sections:
  system:
    namespaces:
      # The platform. The zygote and the framework's JNI libraries load here.
      default:
        isolated: true
        visible: true
        search_paths:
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
        links:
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
      apex:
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

      app:
        isolated: true
        visible: true
        # Put the app's own directory first. A path may lead into an APK: /data/app/example/base.apk!/lib/arm64-v8a
        search_paths:
          - /data/app/example/${LIB}
          - /data/local/tmp
        permitted_paths: [/data, /mnt/expand]
        links:
          - to: default
            # The NDK. A device reads it from /system/etc/public.libraries.txt.
            shared_libs: [
              libc.so, libdl.so, libm.so, liblog.so, libz.so, libstdc++.so, libandroid.so, libaaudio.so, libamidi.so,
              libbinder_ndk.so, libcamera2ndk.so, libEGL.so, libGLESv1_CM.so, libGLESv2.so, libGLESv3.so,
              libjnigraphics.so, libmediandk.so, libnativewindow.so, libOpenMAXAL.so, libOpenSLES.so, libRS.so,
              libsync.so, libvulkan.so, libwebviewchromium_plat_support.so,
            ]
          - to: apex
            shared_libs: [libicu.so, libicui18n.so, libicuuc.so, libnativehelper.so, libneuralnetworks.so]
