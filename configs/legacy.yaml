# A device without Treble: every process may load from every partition, and the platform's copy of a library wins.
#
# A starting point for experiments. The image's own configuration is exact: `nsresolve config --format yaml`.
version: 1

# The first directory that holds the executable's real path picks the section.
mappings:
  - {dir: /system, section: legacy}
  - {dir: /system_ext, section: legacy}
  - {dir: /product, section: legacy}
  - {dir: /vendor, section: legacy}
  - {dir: /odm, section: legacy}
  - {dir: /sbin, section: legacy}
  - {dir: /data, section: legacy}

sections:
  legacy:
    namespaces:
      # Not isolated, so any full path opens too.
      default:
        visible: true
        search_paths:
          - /system/${LIB}
          - /system_ext/${LIB}
          - /product/${LIB}
          - /vendor/${LIB}
          - /odm/${LIB}
          # A device gives each APEX a namespace. Searching them last needs no links, so this suits every release.
          - /apex/com.android.art/${LIB}
          - /apex/com.android.runtime/${LIB}
          - /apex/com.android.i18n/${LIB}
          - /apex/com.android.os.statsd/${LIB}
          - /apex/com.android.adbd/${LIB}
          - /apex/com.android.neuralnetworks/${LIB}
          - /apex/com.android.resolv/${LIB}
          - /apex/com.android.tethering/${LIB}
