"""Read-only file trees and the containers that hold them."""
