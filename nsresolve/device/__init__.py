"""An image as the booted device sees it: mounts, properties, APEX, init, labels, overlays."""
