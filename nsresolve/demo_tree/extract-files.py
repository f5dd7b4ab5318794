#!/usr/bin/env -S PYTHONPATH=../../../tools/extract-utils python3

from extract_utils.fixups_blob import blob_fixup, blob_fixups_user_type
from extract_utils.main import ExtractUtils, ExtractUtilsModule

blob_fixups: blob_fixups_user_type = {
    'vendor/lib64/libbar.so': blob_fixup()
        .remove_needed('libgui.so'),
}  # fmt: skip

module = ExtractUtilsModule('demo', 'nsresolve', blob_fixups=blob_fixups)

if __name__ == '__main__':
    ExtractUtils.device(module).run()
