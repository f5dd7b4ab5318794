# Init
PRODUCT_COPY_FILES += \
    $(LOCAL_PATH)/init.demo.rc:$(TARGET_COPY_OUT_VENDOR)/etc/init/hw/init.demo.rc

# Lights
PRODUCT_PACKAGES += \
    android.hardware.light@2.0.vendor
