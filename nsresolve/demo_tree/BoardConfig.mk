DEVICE_PATH := device/nsresolve/demo

TARGET_CPU_ABI := arm64-v8a
BOARD_BOOTCONFIG := androidboot.hardware=demo
DEVICE_MANIFEST_FILE := $(DEVICE_PATH)/manifest.xml
TARGET_VENDOR_PROP += $(DEVICE_PATH)/vendor.prop
