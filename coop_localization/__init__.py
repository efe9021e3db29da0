"""Cooperative localization from radio ranges, with drones that fly to where they help most."""

from pkgutil import extend_path

# The generated `msg` lies in the colcon-built copy of this package. Look there too when Python
# finds another copy first, as it does in the checkout's root or after `pip install`.
__path__ = extend_path(__path__, __name__)
