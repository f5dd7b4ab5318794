"""The SELinux policy of an image, and the labels of its files."""
